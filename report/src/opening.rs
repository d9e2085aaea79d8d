//! What a report opens with: the verdict, and the input beside its result.

use base64::Engine;

#[derive(Default)]
pub struct Opening {
    /// The first sentence is the headline.
    pub verdict: Vec<String>,
    pub advice: Option<String>,
    pub pictures: Option<BeforeAndAfter>,
    /// Captions, and files of sound beside the page.
    pub sounds: Vec<(&'static str, String)>,
    pub words: Vec<WordEdit>,
    /// How many more words were edited than `words` holds.
    pub words_left_out: usize,
}

pub enum Picture {
    Png(Vec<u8>),
    /// A file beside the page, by a name that needs no escaping.
    Beside(String),
}

impl Picture {
    pub(super) fn address(&self) -> String {
        match self {
            Picture::Png(png) => {
                format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png))
            }
            Picture::Beside(name) => name.clone(),
        }
    }
}

/// The whole input and its result.
pub struct BeforeAndAfter {
    pub before: Picture,
    pub after: Picture,
    pub width: u32,
    pub height: u32,
    /// By how much their difference is multiplied to be seen.
    pub gain: u32,
}

/// A word, or a few, that the repair changed, and the words around it.
pub struct WordEdit {
    pub line: usize,
    pub lead: String,
    pub before: String,
    pub after: String,
    pub tail: String,
    pub confidence: f64,
}
