//! Denoising all of a file: one object, or a TIFF whose pages are denoised one by one.

use std::path::{Path, PathBuf};
use std::time::Instant;

use ratefront_formats::{Document, FileBytes, check_output};

use super::{Denoising, Proposal, Search};
use crate::task::Canceller;
use crate::{Error, Event, Result, Task};

/// A [`Search`] that is ready to denoise its input, whatever pages that has.
pub struct DenoisingProposal {
    first: Proposal,
    pages: Option<Pages>,
}

/// What the later pages are read from, when their turn comes.
struct Pages {
    /// With one page's share of the budget.
    search: Search,
    saved: FileBytes,
    count: usize,
}

impl Search {
    /// As [`Search::prepare`], but it also takes a TIFF whose pages are no stack. They share the budget.
    pub fn prepare_denoising(&self) -> Result<DenoisingProposal> {
        let (began, saved) = (Instant::now(), self.read_input()?);
        let count = self.reading.pages(&saved);
        if count == 1 {
            return Ok(DenoisingProposal { first: Proposal::new(self, &saved, began)?, pages: None });
        }
        let search = self.with_share_of_budget(count);
        let first = Proposal::new(&search.clone().page(1), &saved, began)?;
        Ok(DenoisingProposal { first, pages: Some(Pages { search, saved, count }) })
    }

    /// Denoises in this process, and blocks until that is done.
    pub fn denoise(self) -> Result<Denoising> {
        self.prepare_denoising()?.denoise(|_| ()).wait()
    }
}

impl DenoisingProposal {
    /// The files and folders that were read, which no result may overwrite.
    pub fn sources(&self) -> &[PathBuf] {
        self.first.sources()
    }

    /// `name`, with the extension of the input's format added if the result cannot be in the format that it asks for.
    pub fn fitting_name(&self, name: &Path) -> PathBuf {
        let mut name = name.to_owned();
        if self.check_name(&name).is_err() {
            name.as_mut_os_string().push(format!(".{}", self.first.loaded.input.template.extension()));
        }
        name
    }

    fn check_name(&self, name: &Path) -> Result<()> {
        let input = &self.first.loaded.input;
        Ok(if self.pages.is_some() {
            Document::check_name(name)
        } else {
            input.template.check_name(&input.object, name)
        }?)
    }

    /// Fails now if the result could not be written to the file `name` later.
    pub fn check_output(&self, name: &Path) -> Result<()> {
        check_output(name, self.sources())?;
        self.check_name(name)
    }

    /// As [`Proposal::denoise`], for each page in turn.
    pub fn denoise(self, observe: impl FnMut(Event) + Send + 'static) -> Task<Denoising> {
        Task::spawn(async move |canceller| self.denoise_here(canceller, observe).await)
    }

    pub(super) async fn denoise_here(
        self,
        canceller: Canceller,
        mut observe: impl FnMut(Event) + Send,
    ) -> Result<Denoising> {
        let first = self.first.denoise_here(canceller.clone(), &mut observe).await?;
        match self.pages {
            Some(pages) => pages.denoise_after(first, canceller, observe).await,
            None => Ok(first),
        }
    }
}

impl Pages {
    /// The result tells of the first page that was changed, and has a note on each of the others.
    async fn denoise_after(
        self,
        first: Denoising,
        canceller: Canceller,
        mut observe: impl FnMut(Event) + Send,
    ) -> Result<Denoising> {
        let mut document = Document::new(self.saved.bytes.clone());
        document.put(&first.template, &first.object)?;
        let (mut findings, mut told) = (vec![first.noise.description.clone()], (1, first));
        for number in 2..=self.count {
            if canceller.is_cancelled() {
                return Err(Error::Cancelled);
            }
            let proposal = Proposal::new(&self.search.clone().page(number), &self.saved, Instant::now())?;
            let page = proposal.denoise_here(canceller.clone(), &mut observe).await?;
            document.put(&page.template, &page.object)?;
            findings.push(page.noise.description.clone());
            if told.1.noise.changes <= Some(0) && page.noise.changes > Some(0) {
                told = (number, page);
            }
        }
        let (told_number, mut told) = told;
        told.notes.push(format!("That is page {told_number} of {}.", self.count));
        let others = (1..).zip(findings).filter(|(number, _)| *number != told_number);
        told.notes.extend(others.map(|(number, finding)| format!("Page {number}: {finding}")));
        told.document = Some(document);
        Ok(told)
    }
}
