//! The results that a folder holds already, and whether new ones may be joined with them.

use std::path::Path;

use ratefront_common::code_list::CodeList;

use super::folder::{own_files, refusal};
use super::{FIXED_NAMES, FRONT, Folder, HISTORY, Identity, Stored, model_name};
use crate::wording::one_line;
use crate::{Outcome, Proposal, Result};

/// The results that are about to be written.
pub(super) struct NewResults<'a> {
    /// None before the search has begun.
    pub experiment: Option<&'a str>,
    pub identity: &'a Identity,
    pub has_models: bool,
    pub codes: &'a CodeList,
}

/// A table that the user has removed has no rows. One that is damaged is an error, since its rows would be lost.
fn open(stored: Stored, codes: &CodeList) -> Result<Outcome> {
    let has = |name: &str| stored.path.join(name).exists();
    let models = if has(FRONT) { stored.front()? } else { Vec::new() };
    let history = if has(HISTORY) { stored.history()? } else { Vec::new() };
    let (summary, bounded) = (stored.summary()?, stored.bounded()?);
    Ok(Outcome { models, bounded, history, ..Outcome::in_folder(stored, summary, codes.clone()) })
}

/// The results at `path`, or why they cannot be joined with the `new` ones.
fn joinable(path: &Path, new: &NewResults) -> Result<Option<Outcome>, String> {
    let stored = Stored::at(path);
    if !stored.files().iter().any(|file| file.exists()) {
        return Ok(None);
    }
    let unreadable = |error| format!("it holds results that cannot be read ({})", one_line(&error));
    let earlier = open(Stored::at(path), new.codes).map_err(unreadable)?;
    if new.experiment == Some(&earlier.summary.id) {
        return Ok(Some(earlier));
    }
    let identity = Identity::of(&earlier).map_err(unreadable)?;
    if let Some(difference) = new.identity.difference(&identity) {
        return Err(format!("it holds the results of {difference}"));
    }
    // Such rows would push out models that can be decoded.
    let listed = own_files(path).unwrap_or_default();
    if new.has_models && earlier.all_models().any(|model| !listed.contains(&model_name(model))) {
        return Err("it holds another experiment's front without its models".into());
    }
    Ok(Some(earlier))
}

impl Folder {
    /// The results to join the `new` ones with. It fails if the folder holds any that would be lost.
    pub(super) fn earlier(&self, new: &NewResults) -> Result<Option<Outcome>> {
        if self.replaces {
            return Ok(None);
        }
        joinable(&self.path, new)
            .map_err(|why| refusal(&self.path, format!("{why}; name another folder, or give --replace")))
    }

    /// Fails now if the results of `proposal` would be refused after its search.
    pub(crate) fn check(&self, proposal: &Proposal) -> Result<()> {
        let identity = proposal.identity()?;
        self.earlier(&NewResults::of(proposal, &identity))?;
        self.check_names(FIXED_NAMES.map(String::from).into_iter().chain(proposal.object_names()))
    }
}

impl<'a> NewResults<'a> {
    fn of(proposal: &'a Proposal, identity: &'a Identity) -> NewResults<'a> {
        NewResults { experiment: None, identity, has_models: true, codes: proposal.code_list() }
    }
}

/// Whether the folder at `path` holds no results, or only such as those of `proposal` would be joined with.
pub(crate) fn can_join(path: &Path, proposal: &Proposal, identity: &Identity) -> bool {
    joinable(path, &NewResults::of(proposal, identity)).is_ok()
}
