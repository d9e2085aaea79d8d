//! The decoders of older versions, which stay for ever.

pub(crate) mod block;
