//! The coordinator's live page.

use askama::Template;
use ratefront_proto::v1;

use crate::{Figures, RateUnit};

#[derive(Template)]
#[template(path = "dashboard.html")]
pub struct Dashboard {
    pub focus: Option<Focus>,
    pub experiments: Vec<v1::Experiment>,
    pub workers: Vec<v1::Worker>,
}

/// The experiment that is shown in full.
pub struct Focus {
    pub experiment: v1::Experiment,
    /// Each plot's title and drawing.
    pub plots: Vec<(String, String)>,
    /// The island that found each model, where that is known.
    pub finders: Vec<u32>,
    /// How many of those models were found next to another island's.
    pub following_others: usize,
}

impl Dashboard {
    /// The command line lists any number; a page of thousands helps nobody.
    const MOST_ROWS: usize = 200;

    pub fn html(&self) -> Result<String, std::fmt::Error> {
        Ok(self.render()?)
    }
}

impl Focus {
    fn found_by(&self, island: &v1::Island) -> usize {
        self.finders.iter().filter(|&&finder| finder == island.index).count()
    }

    fn migrants(&self) -> u64 {
        self.experiment.islands.iter().map(|island| island.migrants).sum()
    }
}

impl Figures<'_> {
    /// Each plot's title and drawing. `finders` names the island that found each model.
    pub fn for_dashboard(
        &self,
        unit: RateUnit,
        finders: &[Option<u32>],
    ) -> Result<Vec<(String, String)>, std::fmt::Error> {
        let plots = self.all(unit).into_iter().chain([self.by_island(unit, finders)]);
        plots.map(|plot| Ok((plot.title.clone(), plot.svg()?))).collect()
    }
}
