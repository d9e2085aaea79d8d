//! The decoders of older versions, which stay for ever.

pub(crate) mod block;
pub(crate) mod predictive;
