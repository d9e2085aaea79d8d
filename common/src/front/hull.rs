//! The members of a front that are best at some slope.

use super::{Front, Member};

/// The front's lower convex hull, by rising rate. The slopes between neighbours rise.
pub fn lower_hull<T: Member>(front: &Front<T>) -> Vec<&T> {
    let mut hull: Vec<&T> = Vec::new();
    for member in front.iter() {
        while let [.., earlier, last] = hull[..]
            && earlier.trade_off().slope_to(last.trade_off()) > last.trade_off().slope_to(member.trade_off())
        {
            hull.pop();
        }
        hull.push(member);
    }
    hull
}
