//! Tells the layout of delimited text that has no header, by a vote of its first rows.

use super::cells::{self, is_digits};
use super::columns::{Columns, RatingColumns, TitleColumns};
use super::dates;
use super::fields::{Cells, Dialect, Quotes, split};
use super::options::{DateOrder, Delimiter};
use super::source::Role;

/// The genre flags of MovieLens 100K, for a `u.item` that has no `u.genre` beside it.
const ML_100K_GENRES: [&str; 19] = [
    "unknown",
    "Action",
    "Adventure",
    "Animation",
    "Children's",
    "Comedy",
    "Crime",
    "Documentary",
    "Drama",
    "Fantasy",
    "Film-Noir",
    "Horror",
    "Musical",
    "Mystery",
    "Romance",
    "Sci-Fi",
    "Thriller",
    "War",
    "Western",
];

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Guess {
    pub dialect: Dialect,
    pub columns: Columns,
    /// The most cells that a row may have.
    pub width: usize,
}

/// The layout that most of these lines have; of equals, the first seen.
pub(super) fn vote(lines: &[&[u8]], stated: Option<Delimiter>, role: Role) -> Option<Guess> {
    let guesses: Vec<Guess> = lines.iter().filter_map(|line| guess(line, stated, role)).collect();
    guesses.iter().rev().max_by_key(|guess| guesses.iter().filter(|other| other == guess).count()).cloned()
}

/// A row starts with an id, so the first delimiter in it is the file's.
pub(super) fn first_delimiter(line: &[u8]) -> Option<Delimiter> {
    let found = Delimiter::USUAL.into_iter().filter_map(|delimiter| Some((delimiter.find(line)?, delimiter)));
    found.min_by_key(|(at, _)| *at).map(|(_, delimiter)| delimiter)
}

fn guess(line: &[u8], stated: Option<Delimiter>, role: Role) -> Option<Guess> {
    let delimiter = stated.or_else(|| first_delimiter(line))?;
    let mut dialect = Dialect::usual(delimiter);
    let mut cells = Cells::default();
    split(line, dialect, &mut cells);
    let width = cells.used_len();
    let ratings = rating_columns(&cells, role).map(Columns::Ratings);
    let (columns, width) = match (role, ratings) {
        (_, Some(ratings)) if role != Role::Tags || cells.get(2).len() < 4 => (ratings, width.max(3)),
        (Role::Tags, _) if width == 4 => (Columns::Tags { user: Some(0), title: 1, tag: 2 }, 4),
        _ if cells.len() < 2 => return None,
        _ if width == 24 && cells.iter().take(24).skip(5).all(|flag| matches!(flag, "0" | "1")) => {
            dialect.quotes = Quotes::Literal;
            (Columns::FlaggedTitles(ML_100K_GENRES.map(Into::into).into()), 24)
        }
        _ if delimiter == Delimiter::COMMA && is_netflix_title(&cells) => {
            dialect.quotes = Quotes::Literal;
            (Columns::NetflixTitles, usize::MAX)
        }
        _ if delimiter == Delimiter::PIPE => (Columns::KeywordTitles, usize::MAX),
        _ => (Columns::Titles(TitleColumns { id: 0, name: 1, year: None, genres: Some(2) }), 3),
    };
    Some(Guess { dialect, columns, width })
}

fn is_netflix_title(cells: &Cells) -> bool {
    let year = cells.get(1);
    year == "NULL" || (year.len() == 4 && is_digits(year))
}

fn rating_columns(cells: &Cells, role: Role) -> Option<RatingColumns> {
    let width = cells.used_len();
    let is_number = |index| cells::decimal(cells.get(index)).is_some();
    let is_small = |index| cells::decimal(cells.get(index)).is_some_and(|number| number.abs() <= 300.0);
    let is_time =
        |index| dates::time(cells.get(index), &mut |shown| shown.or(Some(DateOrder::DayFirst))).is_ok();
    let plain = RatingColumns {
        user: 0,
        title: 1,
        rating: 2,
        time: (width > 3).then_some(3),
        holds_dates: false,
        previous: None,
        op: None,
    };
    if width >= 4 && is_small(1) && !is_number(2) && is_time(2) {
        // The consolidated Netflix file.
        return Some(RatingColumns { rating: 1, time: Some(2), title: 3, ..plain });
    }
    if width == 5 && (is_small(2) || cells.get(2).is_empty()) && is_small(3) && is_time(4) {
        return Some(RatingColumns { previous: Some(2), rating: 3, time: Some(4), ..plain });
    }
    let two_ids = is_digits(cells.get(0)) && is_digits(cells.get(1));
    let fits = match role {
        Role::Titles | Role::Tags => is_small(2) && (width == 3 || is_time(3)) && !cells.get(1).contains(' '),
        // Lenient, so that a bad rating is reported as one and not as the wrong kind of file.
        _ if is_number(2) && !cells.get(1).contains(' ') => true,
        _ if width == 3 && (!is_netflix_title(cells) || cells::is_missing(cells.get(2))) => two_ids,
        _ => two_ids && (width == 2 || is_time(width - 1)),
    };
    fits.then_some(plain)
}
