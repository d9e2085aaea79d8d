//! Deals the rates among the islands, so that each band has had an equal share of the recent gain.

use ratefront_proto::v1;
use serde::{Deserialize, Serialize};

const BINS: usize = 64;
/// What past gain counts for once every island has had a turn. Less follows the gain sooner, and jumpier.
const RETENTION: f64 = 0.8;
/// The share of the bands that is spread evenly, so that no rate is forgotten.
const EVEN_SHARE: f64 = 0.2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bands {
    /// Fading gains in hypervolume, by rate as a share of the lossless rate.
    gains: Vec<f64>,
}

impl Default for Bands {
    fn default() -> Bands {
        Bands { gains: vec![0.0; BINS] }
    }
}

impl Bands {
    pub fn credit(&mut self, rate_share: f64, gain: f64) {
        self.gains[((rate_share * BINS as f64) as usize).min(BINS - 1)] += gain;
    }

    /// Called once for each turn of any island.
    pub fn fade(&mut self, islands: u32) {
        let retention = 1.0 - (1.0 - RETENTION) / f64::from(islands.max(1));
        self.gains.iter_mut().for_each(|gain| *gain *= retention);
    }

    /// The band of an island that has this rank among those of its pieces.
    pub fn of(&self, v1::Rank { index: island, count: islands }: v1::Rank) -> v1::Band {
        let edge = |index: u32| self.quantile(f64::from(index) / f64::from(islands));
        v1::Band { low: edge(island), high: if island + 1 >= islands { 1.0 } else { edge(island + 1) } }
    }

    fn quantile(&self, mut share: f64) -> f64 {
        let total: f64 = self.gains.iter().sum();
        if total < f64::MIN_POSITIVE {
            return share;
        }
        for (bin, gain) in self.gains.iter().enumerate() {
            let weight = EVEN_SHARE / BINS as f64 + (1.0 - EVEN_SHARE) * gain / total;
            if share < weight {
                return (bin as f64 + share / weight) / BINS as f64;
            }
            share -= weight;
        }
        1.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_cover_all_rates_and_crowd_where_the_gain_is() {
        let mut bands = Bands::default();
        assert_eq!(bands.of(v1::Rank { index: 1, count: 4 }), v1::Band { low: 0.25, high: 0.5 });
        bands.credit(0.9, 1.0);
        let dealt: Vec<_> = (0..4).map(|index| bands.of(v1::Rank { index, count: 4 })).collect();
        assert!(dealt[0].low == 0.0 && dealt[3].high == 1.0);
        assert!(dealt.windows(2).all(|pair| pair[0].high == pair[1].low));
        assert!(dealt[1].low > 0.88 && dealt[2].high < 0.91);
    }
}
