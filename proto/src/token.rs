//! Tokens. One that a coordinator wrote ends with the fingerprint of its certificate, so that it both admits
//! its holder and tells the coordinator from an impostor.

use std::fmt;

use ring::digest::{SHA256, SHA256_OUTPUT_LEN, digest};

const BEFORE_FINGERPRINT: &str = ".sha256-";

#[derive(Debug, thiserror::Error)]
pub enum TokenError {
    #[error("a token is one line of printable ASCII characters without spaces")]
    Characters,
    #[error("the token's fingerprint is damaged; it should have 64 hex digits after {BEFORE_FINGERPRINT:?}")]
    Fingerprint,
}

/// The SHA-256 of a certificate, as browsers and `openssl x509 -fingerprint -sha256` show it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fingerprint(String);

impl Fingerprint {
    pub fn of(certificate_der: &[u8]) -> Fingerprint {
        Fingerprint(
            digest(&SHA256, certificate_der).as_ref().iter().map(|byte| format!("{byte:02x}")).collect(),
        )
    }

    fn parse(hex: &str) -> Result<Fingerprint, TokenError> {
        let is_valid = hex.len() == 2 * SHA256_OUTPUT_LEN && hex.bytes().all(|byte| byte.is_ascii_hexdigit());
        is_valid.then(|| Fingerprint(hex.to_ascii_lowercase())).ok_or(TokenError::Fingerprint)
    }
}

/// A shared secret. It never shows in a log.
#[derive(Clone)]
pub struct Token {
    secret: String,
    fingerprint: Option<Fingerprint>,
}

impl Token {
    /// Ignores the white space and byte-order mark that editors leave around a line.
    pub fn new(text: &str) -> Result<Token, TokenError> {
        let text = text.trim_start_matches('\u{feff}').trim();
        let (secret, hex) =
            text.split_once(BEFORE_FINGERPRINT).map_or((text, None), |(secret, hex)| (secret, Some(hex)));
        if secret.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(TokenError::Characters);
        }
        Ok(Token { secret: secret.into(), fingerprint: hex.map(Fingerprint::parse).transpose()? })
    }

    /// The part that admits its holder.
    pub fn secret(&self) -> &str {
        &self.secret
    }

    pub fn fingerprint(&self) -> Option<&Fingerprint> {
        self.fingerprint.as_ref()
    }

    pub fn with_fingerprint(self, fingerprint: Option<Fingerprint>) -> Token {
        Token { fingerprint, ..self }
    }

    /// The whole token, as [`Token::new`] reads it.
    pub fn reveal(&self) -> String {
        match &self.fingerprint {
            Some(Fingerprint(hex)) => format!("{}{BEFORE_FINGERPRINT}{hex}", self.secret),
            None => self.secret.clone(),
        }
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("Token(..)")
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_fingerprint_is_sha256_and_one_that_is_cut_short_is_refused() {
        let text = "secret.sha256-BA7816BF8F01CFEA414140DE5DAE2223B00361A396177A9CB410FF61F20015AD";
        let token = Token::new(text).unwrap();
        assert_eq!((token.secret(), token.fingerprint()), ("secret", Some(&Fingerprint::of(b"abc"))));
        assert!(matches!(Token::new(&text[..text.len() - 1]), Err(TokenError::Fingerprint)));
        assert!(matches!(Token::new(&text["secret".len()..]), Err(TokenError::Characters)));
    }

    proptest! {
        #[test]
        fn a_token_reads_back_with_any_fingerprint(text in "[ -~é]{0,12}(\\.sha256-?[0-9a-f]{63,65})?", der: Vec<u8>) {
            if let Ok(token) = Token::new(&text) {
                prop_assert_eq!(token.reveal(), text.trim());
                let fingerprint = Fingerprint::of(&der);
                let again = Token::new(&token.clone().with_fingerprint(Some(fingerprint.clone())).reveal()).unwrap();
                prop_assert_eq!((again.secret(), again.fingerprint()), (token.secret(), Some(&fingerprint)));
            }
        }
    }
}
