//! Adaptive codes for flags, for numbers and for which class comes next. Every constant here is part of the format.

use ratefront_common::coder::Coder;
use ratefront_numerics::learn::CountedFlag;

/// The widest number, and how many of its leading bits are learnt.
const MOST_WIDTH: usize = 27;
const LEARNT_BITS: usize = 3;

/// A number of either sign, in Elias's gamma code with learnt bits.
#[derive(Clone, Default)]
pub(super) struct Number {
    is_zero: CountedFlag,
    is_negative: CountedFlag,
    is_wider: [[CountedFlag; MOST_WIDTH]; 2],
    leading: [[[CountedFlag; 1 << LEARNT_BITS]; MOST_WIDTH + 1]; 2],
}

impl Number {
    pub fn code(&mut self, coder: &mut impl Coder, value: i32) -> i32 {
        if self.is_zero.code(coder, value == 0) {
            return 0;
        }
        let (sign, known) = (usize::from(self.is_negative.code(coder, value < 0)), value.unsigned_abs());
        let mut width = 0;
        while width < MOST_WIDTH && self.is_wider[sign][width].code(coder, known >> (width + 1) > 0) {
            width += 1;
        }
        let mut size = 1;
        for place in (0..width).rev() {
            let bit = known >> place & 1 == 1;
            let learnt = self.leading[sign][width].get_mut(size);
            size = 2 * size
                + usize::from(match learnt {
                    Some(flag) => flag.code(coder, bit),
                    None => coder.flag(bit),
                });
        }
        if sign == 1 { -(size as i32) } else { size as i32 }
    }
}

/// Which class follows which: the counts of pairs, smoothed by those of single classes (Witten and Bell, 1991).
#[derive(Default)]
pub(super) struct Succession {
    counts: Vec<u32>,
    /// For each class, those that have followed it, and how often.
    followers: Vec<Vec<(usize, u32)>>,
}

impl Succession {
    pub fn add_class(&mut self) {
        self.counts.push(1);
        self.followers.push(Vec::new());
    }

    /// There must be a class.
    pub fn code(&mut self, coder: &mut impl Coder, last: Option<usize>, class: usize) -> usize {
        /// The single counts weigh as much as this many pairs for each different follower.
        const SMOOTHING: u32 = 3;
        const SCALE: u32 = 16;
        let mut weights: Vec<u32> = self.counts.iter().map(|count| count * SCALE).collect();
        let followers = last.map_or(&[][..], |last| &self.followers[last]);
        let a_pair = weights.iter().sum::<u32>() / (SMOOTHING * (followers.len() as u32 + 1));
        followers.iter().for_each(|&(follower, count)| weights[follower] += count.min(1000) * a_pair);
        let class = coder.symbol(&weights, weights.iter().sum(), class);
        self.counts[class] += 1;
        if let Some(followers) = last.map(|last| &mut self.followers[last]) {
            match followers.iter_mut().find(|(follower, _)| *follower == class) {
                Some((_, count)) => *count += 1,
                None => followers.push((class, 1)),
            }
        }
        class
    }
}
