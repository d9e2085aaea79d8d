//! Which release each end is. Two of one protocol work together and say that they differ; others are refused.

use std::fmt;

use tonic::Status;
use tonic::codegen::http::{HeaderMap, HeaderValue};

use crate::{MAX_NAME_LENGTH, PROTOCOL};

/// On calls and answers alike, as in `0.1.0/2`. Clients in other languages need not send it.
const HEADER: &str = "ratefront-release";
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Debug, PartialEq, Eq)]
pub struct Release {
    version: String,
    protocol: u32,
}

impl Release {
    pub fn new(version: &str, protocol: u32) -> Release {
        Release { version: version.chars().take(MAX_NAME_LENGTH).collect(), protocol }
    }

    pub fn own() -> Release {
        Release::new(VERSION, PROTOCOL)
    }

    pub fn read(headers: &HeaderMap) -> Option<Release> {
        let (version, protocol) = headers.get(HEADER)?.to_str().ok()?.rsplit_once('/')?;
        Some(Release::new(version, protocol.parse().ok()?))
    }

    pub fn write(&self, headers: &mut HeaderMap) {
        if let Ok(value) = HeaderValue::try_from(format!("{}/{}", self.version, self.protocol)) {
            headers.insert(HEADER, value);
        }
    }

    /// Whether this coordinator can serve a `caller` of that release.
    pub fn admit(&self, caller: &str) -> Result<(), Status> {
        if self.protocol == PROTOCOL {
            return Ok(());
        }
        Err(Status::failed_precondition(format!(
            "the {caller} is {self}, and the coordinator is {}; install the same release on both",
            Release::own()
        )))
    }
}

impl fmt::Display for Release {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "ratefront {} with protocol {}", self.version, self.protocol)
    }
}
