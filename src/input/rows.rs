//! Turns the cells of a row into an update, whichever format they came from.

use super::cells::{self, Cause};
use super::columns::{Columns, RatingColumns, TitleColumns};
use super::fields::Cells;
use super::intake::Intake;
use super::text::excerpt;
use crate::domain::{Keyword, Op, Rating, Row, Title, TitleChange, Update};

const DEFAULT_GENOME_THRESHOLD: f64 = 0.5;
/// How five-column files say that there was no rating before.
const NO_PREVIOUS: Rating = Rating(-100);
pub(super) const ERASURE_OF_ONE_TITLE: &str =
    "erase_user drops all of a user's ratings and takes no title; unrate drops those of one";

pub(super) fn read(cells: &Cells, columns: &Columns, intake: &mut Intake<'_>) -> Result<(), Cause> {
    match columns {
        Columns::Ratings(columns) => rating(cells, columns, intake),
        &Columns::Titles(TitleColumns { id, name, year, genres }) => {
            let year = year.map_or(Ok(None), |year| cells::year(cells.get(year)))?;
            let genres = genres.map_or(Vec::new(), |genres| cells::genre_list(cells.get(genres)));
            intake.set_title(title(cells.get(id), cells.get(name), year)?.with_genres(genres))
        }
        Columns::KeywordTitles => {
            let keywords = cells.iter().skip(2).flat_map(|cell| cell.split('|'));
            intake.set_title(title(cells.get(0), cells.get(1), None)?.with_genres(keywords))
        }
        Columns::NetflixTitles => {
            let name: Vec<&str> = (2..cells.used_len()).map(|index| cells.untrimmed(index)).collect();
            intake.set_title(title(cells.get(0), &name.join(","), cells::year(cells.get(1))?)?)
        }
        Columns::FlaggedTitles(genres) => intake.set_title(flagged_title(cells, genres)?),
        &Columns::Tags { title, tag, .. } => add_tag(cells.get(title), Some(cells.get(tag).into()), intake),
        Columns::Genome { title, tag, relevance, names } => {
            let (tag, relevance) = (cells.get(*tag), cells.get(*relevance));
            let relevance = cells::decimal(relevance).filter(|score| score.is_finite());
            let relevance = relevance.ok_or("the relevance is not a number")?;
            let found = tag.parse().ok().and_then(|id| names.binary_search_by_key(&id, |(id, _)| *id).ok());
            let found = found.ok_or_else(|| format!("tag id {} is not in genome-tags.csv", excerpt(tag)))?;
            let is_relevant = relevance > intake.options.genome_threshold.unwrap_or(DEFAULT_GENOME_THRESHOLD);
            add_tag(cells.get(*title), is_relevant.then(|| names[found].1.clone()), intake)
        }
    }
}

fn rating(cells: &Cells, columns: &RatingColumns, intake: &mut Intake<'_>) -> Result<(), Cause> {
    let user = cells::id(cells.get(columns.user), "user")?;
    let title = || cells::id(cells.get(columns.title), "title");
    let title = match columns.op.map(|op| cells.get(op).to_ascii_lowercase()).as_deref() {
        None | Some("" | "rate") => title()?,
        Some("unrate") => return intake.update(Update::unrate(user, title()?)),
        Some("erase_user") if title().is_ok() => return Err(ERASURE_OF_ONE_TITLE.into()),
        Some("erase_user") => return intake.update(Update::erase_user(user)),
        Some(op) => return Err(format!("op {} is not one of rate, unrate or erase_user", excerpt(op))),
    };
    let rating = cells::rating(cells.get(columns.rating))?;
    intake.check_scale(rating)?;
    let time = columns.time_text(cells).map(|time| intake.time(&time)).transpose()?;
    if let Some(previous) = columns.previous.map(|previous| cells.get(previous)) {
        let claimed = if cells::is_missing(previous) { None } else { Some(cells::rating(previous)?) };
        let claimed = claimed.filter(|&rating| rating != NO_PREVIOUS || intake.scale.holds(rating));
        let op = if claimed.is_some() { Op::ExpectRating } else { Op::ExpectNone };
        let batch = &mut intake.parsed.batch;
        let row = Row::op(op, batch.dictionary.intern(&user), batch.dictionary.intern(&title), claimed);
        batch.push_row(row);
    }
    intake.rate(&user, &title, rating, time)
}

pub(super) fn title(id: &str, name: &str, year: Option<i16>) -> Result<Title, Cause> {
    let mut title = Title::new(cells::id(id, "title")?, name);
    if cells::is_digits(id) {
        title = title.with_spelling(id);
    }
    title.year = year.or(title.year);
    Ok(title)
}

fn flagged_title(cells: &Cells, genres: &[Keyword]) -> Result<Title, Cause> {
    let mut title = title(cells.get(0), cells.get(1), None)?;
    // The release date is often a year after the one in the name, which is the one people know.
    title.year = title.year.or(cells::year(cells.get(2))?);
    let flags = cells.iter().skip(5).take(genres.len());
    if let Some(odd) = flags.clone().find(|flag| !matches!(*flag, "0" | "1")) {
        return Err(format!("genre flag {} is neither 0 nor 1", excerpt(odd)));
    }
    let flagged = genres.iter().zip(flags).filter(|(genre, flag)| *flag == "1" && &***genre != "unknown");
    Ok(title.with_genres(flagged.map(|(genre, _)| genre)))
}

fn add_tag(title: &str, tag: Option<Keyword>, intake: &mut Intake<'_>) -> Result<(), Cause> {
    let title = cells::id(title, "title")?;
    intake.parsed.batch.titles.extend(tag.map(|tag| TitleChange::Tag(title, tag)));
    Ok(())
}
