//! All that a code of your own needs. `examples/own_code.rs` is a whole one.

/// What an array's levels stand for, and how to make one with [`Object::from_values`](crate::Object::from_values).
pub mod array {
    pub use ratefront_common::array::{ArrayError, Form, Nature, Number, Outline};
}

/// The two traits to implement, and what their methods take and give.
pub mod code {
    pub use ratefront_common::code::{
        Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Goal, Harvest, Plan, Refinement, SideUse,
    };
    pub use ratefront_common::code_list::CodeList;
    pub use ratefront_common::random::Random;
}

/// The range coder. A format is one function that is generic over [`Coder`](coder::Coder).
pub mod coder {
    pub use ratefront_common::coder::{CERTAIN, Coder, Counter, Decoder, Encoder};
}

/// What objects are made of. [`Object`](crate::Object) and [`Shape`](crate::Shape) are at the crate's root.
pub mod object {
    pub use ratefront_common::object::{HOLE, ObjectError, Side, Symbol};
}

/// The quantities that a search trades.
pub mod units {
    pub use ratefront_common::units::{Distortion, Rate, Slope, TradeOff, Work};
}
