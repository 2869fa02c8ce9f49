//! Keeps the titles of some release years.

use super::{Rule, Scope};
use crate::domain::Id;
use crate::error::Result;
use crate::lists::request::Request;
use crate::options::{OptionKind, OptionValue, QuestionOption, option};
use crate::views::titles::TitlesByYear;

/// Years with fewer titles than this are looked up. With more, a list fills soon enough by testing each title.
const FEW_TITLES: usize = 4096;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Years(pub Option<YearRange>);

impl Rule for Years {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option(
            "years",
            "Only titles released in these years, as in 1990..1999 or 2010..",
            &mut self.0,
        )]
    }

    fn apply(&self, request: &mut Request<'_>, _: &Scope<'_>) -> Result<()> {
        let Some(years) = self.0 else { return Ok(()) };
        request.filter.keep_if(move |title| years.holds(title.year));

        if let Ok(by_year) = request.snapshot.get::<TitlesByYear>() {
            let from_first = by_year.iter_from(&(years.first.unwrap_or(i16::MIN), Id::LEAST));
            let titles = from_first
                .map_while(|((year, title), ())| years.holds(Some(*year)).then_some(title));
            let titles: Vec<&Id> = titles.take(FEW_TITLES).collect();
            if titles.len() < FEW_TITLES {
                request.filter.narrow_to(titles);
            }
        }
        Ok(())
    }
}

/// Release years, with either end open. Parses from and prints as `1990..1999`, or from one year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct YearRange {
    pub first: Option<i16>,
    pub last: Option<i16>,
}

impl YearRange {
    fn holds(self, year: Option<i16>) -> bool {
        year.is_some_and(|year| {
            self.first.is_none_or(|first| first <= year)
                && self.last.is_none_or(|last| year <= last)
        })
    }
}

impl OptionValue for YearRange {
    const PATTERN: Option<&'static str> = Some(r"^([0-9]{1,4})?(\.\.([0-9]{1,4})?)?$");

    fn kind() -> OptionKind {
        OptionKind::Text
    }

    fn parse(text: &str) -> Result<Self, String> {
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        let [first, last] = [first, last].map(|end| {
            let given = Some(end.trim()).filter(|end| !end.is_empty());
            given.map(str::parse).transpose()
        });
        match (first, last) {
            (Ok(first), Ok(last)) if last.is_none() || first <= last => Ok(Self { first, last }),
            _ => Err("expected years as in 1990..1999, 2010.. or ..1979".into()),
        }
    }

    fn show(&self) -> Option<String> {
        let [first, last] =
            [self.first, self.last].map(|end| end.map_or(String::new(), |year| year.to_string()));
        Some(format!("{first}..{last}"))
    }
}
