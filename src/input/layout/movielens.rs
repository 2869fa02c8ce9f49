//! The names that MovieLens keeps in a file beside the one that uses them.

use super::columns::{Kind, TitleShape};
use crate::error::Result;
use crate::input::bytes::source::Source;
use crate::input::formats::delimited::dialect::Dialect;
use crate::input::formats::delimited::reader::for_each_row;
use crate::input::options::Delimiter;

/// The genre flags of MovieLens 100K, for a `u.item` that has no `u.genre` beside it.
pub(super) const ML_100K_GENRES: [&str; 19] = [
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

pub(super) fn attach_names(source: &Source, kind: &mut Kind) -> Result<()> {
    match kind {
        Kind::Titles(TitleShape::GenreFlags(genres)) => {
            let Some(names) = source.sibling("u.genre") else {
                return Ok(());
            };
            for_each_row(&names, None, Dialect::usual(Delimiter::PIPE), |cells, _| {
                let genre = cells
                    .str(1)
                    .parse()
                    .ok()
                    .and_then(|index: usize| genres.get_mut(index));
                *genre.ok_or("expected a genre and its number from 0 to 18")? = cells.str(0).into();
                Ok(())
            })
        }
        Kind::Genome(names) => {
            let file = source
                .sibling("genome-tags.csv")
                .or_else(|| source.sibling("genome_tags.csv"));
            let file =
                file.ok_or_else(|| source.error("genome scores need genome-tags.csv beside them"))?;
            for_each_row(&file, None, Dialect::usual(Delimiter::COMMA), |cells, _| {
                names.extend(
                    cells
                        .str(0)
                        .parse()
                        .ok()
                        .map(|id| (id, cells.str(1).into())),
                );
                Ok(())
            })?;
            names.sort();
            Ok(())
        }
        _ => Ok(()),
    }
}
