//! What a user asks of a variable's values, and how it is written in a command.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::wording::printable;
use crate::{Error, Result};

/// How far a variable's values may be from the input's, as a reader sees them.
// The order of the variants is part of the archive's format.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Bound {
    /// In the values' own units.
    MaxError(f64),
    /// The largest error, as a share of the variable's range.
    ShareOfRange(f64),
    /// The largest error, in standard deviations of the noise that is found.
    Sigmas(f64),
    /// Each value within this share of itself.
    RelativeError(f64),
    /// In dB. The peak is the variable's range, or a picture's white.
    Psnr(f64),
    /// The structure without the noise: the shortest description whose error is as large as the noise.
    Mss,
}

fn number(text: &str, expected: &str) -> Result<f64> {
    let refusal = || Error::Setting(format!("expected {expected}, not \"{}\"", printable(text)));
    text.trim().parse().map_err(|_| refusal())
}

impl Bound {
    /// From `0.05`, `0.1%` or `0.5sigma`.
    pub fn max_error(text: &str) -> Result<Bound> {
        const EXPECTED: &str = "an error such as 0.05, 0.1% or 0.5sigma";
        match (text.strip_suffix('%'), text.strip_suffix("sigma")) {
            (Some(percent), _) => Bound::ShareOfRange(number(percent, EXPECTED)? / 100.0),
            (_, Some(sigmas)) => Bound::Sigmas(number(sigmas, EXPECTED)?),
            _ => Bound::MaxError(number(text, EXPECTED)?),
        }
        .checked()
    }

    /// From `0.01` or `1%`.
    pub fn relative_error(text: &str) -> Result<Bound> {
        let (digits, whole) = text.strip_suffix('%').map_or((text, 1.0), |percent| (percent, 100.0));
        Bound::RelativeError(number(digits, "a share such as 0.01 or 1%")? / whole).checked()
    }

    pub fn psnr(text: &str) -> Result<Bound> {
        Bound::Psnr(number(text, "decibels, such as 60")?).checked()
    }

    pub(crate) fn checked(self) -> Result<Bound> {
        let refusal = match self {
            Bound::RelativeError(share) | Bound::ShareOfRange(share) if !(0.0..1.0).contains(&share) => {
                "a share must be at least 0 and below 1, which is 100%"
            }
            Bound::MaxError(error) | Bound::Sigmas(error) if !(0.0..f64::INFINITY).contains(&error) => {
                "an error must be finite and at least 0"
            }
            Bound::Psnr(decibels) if !(decibels > 0.0 && decibels.is_finite()) => {
                "a PSNR must be finite and above 0"
            }
            _ => return Ok(self),
        };
        Err(Error::Setting(refusal.into()))
    }
}

/// Six significant digits, without the zeros at their end.
fn figure(number: f64) -> String {
    let rounded: f64 = format!("{number:.5e}").parse().unwrap_or(number);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Bound::MaxError(error) => write!(out, "within {}", figure(error)),
            Bound::ShareOfRange(share) => write!(out, "within {}% of the range", figure(100.0 * share)),
            Bound::Sigmas(sigmas) => write!(out, "within {} sigma of the noise", figure(sigmas)),
            Bound::RelativeError(share) => write!(out, "within {}% of each value", figure(100.0 * share)),
            Bound::Psnr(decibels) => write!(out, "at least {} dB", figure(decibels)),
            Bound::Mss => write!(out, "without the noise"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_are_read_as_people_write_them() {
        assert_eq!(Bound::max_error("5e-2").unwrap(), Bound::MaxError(0.05));
        assert_eq!(Bound::max_error("50%").unwrap(), Bound::ShareOfRange(0.5));
        assert_eq!(Bound::max_error("0.5 sigma").unwrap(), Bound::Sigmas(0.5));
        assert_eq!(Bound::relative_error("1%").unwrap(), Bound::relative_error("0.01").unwrap());
        for text in ["", "-1", "nan", "inf", "100%", "1K", "sigma"] {
            assert!(Bound::max_error(text).is_err(), "{text}");
        }
        assert!(Bound::relative_error("1").is_err() && Bound::psnr("0").is_err());
    }
}
