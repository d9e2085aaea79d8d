// TEMPORARY
use crate::vector::Lanes;
use std::cell::RefCell;
thread_local! { pub static LAST: RefCell<Vec<Lanes>> = RefCell::new(Vec::new()); pub static START: RefCell<Vec<Lanes>> = RefCell::new(Vec::new()); }
pub(in crate::codes) fn rows(_: &str, prior: &[Lanes]) -> Vec<Lanes> {
    START.with_borrow(|s| if s.is_empty() { prior.to_vec() } else { s.clone() })
}
pub(in crate::codes) fn note(_: &str, rows: Vec<Lanes>) {
    LAST.set(rows)
}
pub(in crate::codes) fn dump(m: &super::learn::Magnitudes) -> Vec<Lanes> {
    m.blend.into_iter().chain(m.ladders.iter().flat_map(|l| l.weights)).collect()
}
pub fn set(rows: &[f32]) {
    START.set(rows.chunks(8).map(Lanes::load).collect())
}
pub fn get() -> Vec<f32> {
    LAST.with_borrow(|l| l.iter().flat_map(|l| l.0).collect())
}
