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

/// The decimal point of a whole file.
#[derive(Clone, Copy)]
pub(super) enum Point {
    Stated(char),
    /// A column's own cells may overrule it.
    Guessed(char),
}

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|missing| cell.eq_ignore_ascii_case(missing))
}

impl Notation {
    const fn new(point: char, grouping: Option<char>) -> Notation {
        Notation { point, grouping, decimals: 0, has_exponents: false }
    }

    /// In the order of preference, where they read a column equally well, for a file that has this decimal `point`.
    fn all(point: Point) -> [Notation; 4] {
        let [plain, grouped] = [None, Some(',')].map(|grouping| Notation::new('.', grouping));
        let [comma, dotted] = [None, Some('.')].map(|grouping| Notation::new(',', grouping));
        match point {
            Point::Guessed(',') => [comma, dotted, plain, grouped],
            Point::Stated(',') => [plain, comma, grouped, dotted],
            _ => [plain, grouped, comma, dotted],
        }
    }

    pub fn is_number(cell: &str) -> bool {
        Notation::all(Point::Stated('.')).iter().any(|notation| notation.read(cell).is_some())
    }

    /// The decimal point of a file. "1,008" may be a thousand or one and a bit, so the other cells decide.
    pub fn point_of<'a>(cells: impl Iterator<Item = &'a str>, delimiter: u8) -> Point {
        let (mut lead, mut has_commas) = (0i64, false);
        for cell in cells.filter(|cell| cell.contains(['.', ','])).take(SAMPLED_CELLS) {
            let reads = |point| {
                Notation::all(Point::Guessed(point))[..2].iter().any(|notation| notation.read(cell).is_some())
            };
            lead += i64::from(reads('.')) - i64::from(reads(','));
            has_commas |= cell.contains(',');
        }
        // Spreadsheets put semicolons between cells where the comma is the decimal point.
        Point::Guessed(if lead < 0 || lead == 0 && has_commas && delimiter == b';' { ',' } else { '.' })
    }

    pub fn of<'a>(cells: impl Iterator<Item = &'a str> + Clone, point: Point) -> Notation {
        let marked = cells.clone().filter(|cell| cell.contains(['.', ','])).take(SAMPLED_CELLS);
        // Where 987 stands beside 1,008, the mark parts the thousands: a fraction would have it in every cell.
        let is_hundreds = |cell: &str| cell.len() == 3 && cell.bytes().all(|byte| byte.is_ascii_digit());
        let has_hundreds = matches!(point, Point::Guessed(_)) && cells.clone().any(is_hundreds);
        let merit = |notation: &Notation| {
            let read = marked.clone().filter_map(|cell| notation.read(cell)).count();
            let has_commas = || marked.clone().any(|cell| cell.contains(','));
            (read, has_hundreds && notation.groups_with_commas() && has_commas())
        };
        let mut best =
            Notation::all(point).into_iter().rev().max_by_key(merit).unwrap_or(Notation::new('.', None));
        let (point, exponent_marks) = (best.point, ['e', 'E']);
        let exponents =
            cells.clone().filter(|cell| cell.contains(exponent_marks) && best.read(cell).is_some());
        best.has_exponents = exponents.count() > 0;
        let digits =
            |cell: &str| Some(cell.split_once(point)?.1.bytes().take_while(u8::is_ascii_digit).count());
        best.decimals = cells.filter_map(digits).max().unwrap_or(0).min(f64::DIGITS as usize + 20);
        best
    }

    pub fn groups_with_commas(&self) -> bool {
        self.grouping == Some(',')
    }

    pub fn read(&self, cell: &str) -> Option<f64> {
        let value: f64 = match (self.point, self.grouping) {
            ('.', None) => cell.parse().ok()?,
            (_, None) if cell.contains('.') => return None,
            (point, None) => cell.replace(point, ".").parse().ok()?,
            (point, Some(mark)) => {
                let (whole, fraction) = cell.split_once(point).unwrap_or((cell, ""));
                let lead = whole.trim_start_matches(['-', '+']).split_once(mark).map(|(lead, _)| lead);
                let is_grouped = whole.split(mark).skip(1).all(|group| group.len() == 3)
                    && lead.is_none_or(|lead| (1..=3).contains(&lead.len()) && !lead.starts_with('0'));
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
