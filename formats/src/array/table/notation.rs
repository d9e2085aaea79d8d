//! How a column writes its numbers.

/// What people and programs put in a cell that has no value, in lower case.
const MISSING: [&str; 13] =
    ["", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "--", "?", ".", "missing"];
/// A column's cells from the top that its marks are told from.
const SAMPLED_CELLS: usize = 2000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Notation {
    point: char,
    /// Between groups of three digits.
    grouping: Option<char>,
    /// The most digits that any cell has after the point.
    decimals: usize,
    has_exponents: bool,
}

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|missing| cell.eq_ignore_ascii_case(missing))
}

impl Notation {
    const fn new(point: char, grouping: Option<char>) -> Notation {
        Notation { point, grouping, decimals: 0, has_exponents: false }
    }

    /// In the order of preference, where they read a column equally well: in a file with commas between its
    /// cells, "1,234" is a thousand and more, and in any other it is one and a bit.
    fn all(delimiter: u8) -> [Notation; 4] {
        let (comma, grouped) = (Notation::new(',', None), Notation::new('.', Some(',')));
        let [second, third] = if delimiter == b',' { [grouped, comma] } else { [comma, grouped] };
        [Notation::new('.', None), second, third, Notation::new(',', Some('.'))]
    }

    pub fn is_number(cell: &str) -> bool {
        Notation::all(b';').iter().any(|notation| notation.read(cell).is_some())
    }

    pub fn of<'a>(cells: impl Iterator<Item = &'a str> + Clone, delimiter: u8) -> Notation {
        let marked = cells.clone().filter(|cell| cell.contains(['.', ','])).take(SAMPLED_CELLS);
        let merit = |notation: &Notation| marked.clone().filter_map(|cell| notation.read(cell)).count();
        let mut best =
            Notation::all(delimiter).into_iter().rev().max_by_key(merit).unwrap_or(Notation::new('.', None));
        let (point, exponent_marks) = (best.point, ['e', 'E']);
        let exponents =
            cells.clone().filter(|cell| cell.contains(exponent_marks) && best.read(cell).is_some());
        best.has_exponents = exponents.count() > 0;
        let digits =
            |cell: &str| Some(cell.split_once(point)?.1.bytes().take_while(u8::is_ascii_digit).count());
        best.decimals = cells.filter_map(digits).max().unwrap_or(0).min(f64::DIGITS as usize + 20);
        best
    }

    pub fn read(&self, cell: &str) -> Option<f64> {
        let value: f64 = match (self.point, self.grouping) {
            ('.', None) => cell.parse().ok()?,
            (_, None) if cell.contains('.') => return None,
            (point, None) => cell.replace(point, ".").parse().ok()?,
            (point, Some(mark)) => {
                let (whole, fraction) = cell.split_once(point).unwrap_or((cell, ""));
                let is_grouped =
                    whole.split(mark).skip(1).all(|group| group.len() == 3) && !whole.starts_with("0,");
                is_grouped.then(|| format!("{}.{fraction}", whole.replace(mark, "")))?.parse().ok()?
            }
        };
        (!value.is_nan()).then_some(value)
    }

    pub fn write(&self, value: f64, all_digits: bool) -> String {
        let decimals = self.decimals;
        let usual = if self.has_exponents {
            format!("{value:.*e}", decimals.max(6))
        } else {
            format!("{value:.decimals$}")
        };
        let plain = if all_digits && usual.parse() != Ok(value) { format!("{value:?}") } else { usual };
        let Some(mark) = self.grouping.filter(|_| !plain.contains('e')) else {
            return plain.replace('.', &self.point.to_string());
        };
        let mut written = plain.replace('.', &self.point.to_string());
        let (first_digit, end) =
            (usize::from(plain.starts_with('-')), plain.find('.').unwrap_or(plain.len()));
        (first_digit + 1..end)
            .rev()
            .filter(|at| (end - at).is_multiple_of(3))
            .for_each(|at| written.insert(at, mark));
        written
    }
}
