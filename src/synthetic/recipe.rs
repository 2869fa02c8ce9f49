//! What to generate, and the writing of its files.

use std::io::Write;
use std::path::{Path, PathBuf};

use rand::RngExt;

use super::catalogue::{self, Catalogue};
use super::viewers::{self, Action, LAST_TIME, Shape, Viewer};
use crate::domain::{Id, Rating, Time, Title, TitleChange};
use crate::error::{Error, Result};
use crate::export::{DataWriter, ExportFormat};
use crate::input::{ReadOptions, Role, Source, read_whole};
use crate::math::random::seeded;
use crate::mesh::Progress;
use crate::output::OutputFile;

#[expect(missing_docs, reason = "the fields are the flags of `generate`")]
pub struct Recipe {
    pub ratings: u64,
    pub events: u64,
    pub users: Option<u64>,
    pub title_count: Option<u64>,
    /// A file of titles to rate in place of made-up ones.
    pub titles: Option<PathBuf>,
    pub update_files: u64,
    pub update_rows: u64,
    pub shape: Shape,
    pub seed: u64,
}

impl Recipe {
    fn catalogue(&self) -> Result<Vec<Title>> {
        // MovieLens has about 9,700 titles at 100,000 ratings and 59,000 at 25 million.
        let count = self
            .title_count
            .unwrap_or((59_000.0 * (self.ratings.max(self.events) as f64 / 25e6).powf(0.33)) as u64)
            .max(1);
        let Some(path) = &self.titles else {
            return Ok(catalogue::made_up(count, self.seed));
        };

        let changes = read_whole(&Source::file(path, Role::Titles)?, &ReadOptions::default())?
            .batch
            .titles;
        Ok(changes
            .into_iter()
            .filter_map(|change| {
                if let TitleChange::Set(title) = change {
                    Some(title)
                } else {
                    None
                }
            })
            .collect())
    }

    /// The names of the files that [`Self::write`] makes, the titles first.
    pub fn file_names(&self) -> Result<Vec<String>> {
        let mut names = match self.shape {
            Shape::Movielens => vec!["movies.csv".into(), "ratings.csv".into()],
            Shape::Netflix => ["movie_titles.txt".into()]
                .into_iter()
                .chain((1..=self.catalogue()?.len()).map(netflix_name))
                .collect(),
        };
        names.extend((self.events > 0).then(|| "events.csv".into()));
        names.extend((1..=self.update_files).map(|number| self.update_name(number)));
        Ok(names)
    }

    fn update_name(&self, number: u64) -> String {
        let width = self.update_files.to_string().len().max(3);
        format!(
            "updates/{number:0width$}.{}",
            if number.is_multiple_of(3) {
                "jsonl"
            } else {
                "csv"
            }
        )
    }

    /// Writes the files into a folder, over any of the same names.
    pub fn write(&self, folder: &Path, progress: &Progress) -> Result<()> {
        let catalogue = Catalogue::new(self.catalogue()?, self.seed)?;
        let counts = viewers::rating_counts(self.ratings, self.users, catalogue.len(), self.seed);
        let stage = progress.begin("generating", counts.len() as u64);
        let histories = viewers::histories(&catalogue, &counts, self.shape, self.seed)
            .inspect(|_| progress.advance(1));
        let layout = if self.shape == Shape::Netflix {
            ExportFormat::Netflix
        } else {
            ExportFormat::Csv
        };
        let export = DataWriter {
            layout,
            timed: true,
            with_previous: false,
            numeric_ids: false,
        };
        let titles_name = if self.shape == Shape::Netflix {
            "movie_titles.txt"
        } else {
            "movies.csv"
        };
        export.write_titles(catalogue.titles(), &folder.join(titles_name))?;
        match self.shape {
            Shape::Movielens => {
                write_csv(&folder.join("ratings.csv"), &catalogue, histories.flatten())?
            }
            Shape::Netflix => write_netflix(folder, &catalogue, histories.flatten())?,
        }
        drop(stage);

        if self.events > 0 {
            self.write_events(&folder.join("events.csv"), &catalogue, progress)?;
        }
        (1..=self.update_files).try_for_each(|number| {
            self.write_updates(number, counts.len() as u64, &catalogue, folder)
        })
    }

    /// Viewers pick as they do for ratings. The more they like a title, the further they go with it.
    fn write_events(&self, path: &Path, catalogue: &Catalogue, progress: &Progress) -> Result<()> {
        let seed = self.seed ^ 1 << 63;
        let counts = viewers::rating_counts(self.events, self.users, catalogue.len(), seed);
        let _stage = progress.begin("generating events", counts.len() as u64);
        let actions = viewers::histories(catalogue, &counts, Shape::Movielens, seed)
            .inspect(|_| progress.advance(1));

        write_rows(
            path,
            "user_id,title_id,type,value,time",
            catalogue,
            actions.flatten(),
            |Rating(hundredths), file| {
                file.write_all(match hundredths {
                    500.. => b"purchase,1,",
                    400.. => b"watch,0.9,",
                    350.. => b"watch,0.5,",
                    _ => b"view,1,",
                })
            },
        )
    }

    /// Visits of a few ratings each, by old users and some new ones. Every third file has the other operations.
    fn write_updates(
        &self,
        number: u64,
        users: u64,
        catalogue: &Catalogue,
        folder: &Path,
    ) -> Result<()> {
        let mut random = seeded([self.seed, 3, number]);
        let mut clock = LAST_TIME + ((number - 1) * self.update_rows) as i64;
        let visits = std::iter::repeat_with(|| {
            let mut viewer = Viewer::new(
                random.random_range(1..=users + users / 50 + 1),
                catalogue,
                self.shape,
                self.seed,
            );
            let visit = (0..random.random_range(2..=6)).map(|_| {
                clock += 1;
                let title = viewer.pick(&mut random);
                viewer.rate(title, clock, &mut random)
            });
            visit.collect::<Vec<_>>()
        });
        let actions = visits.flatten().take(self.update_rows as usize);
        let path = folder.join(self.update_name(number));
        if !number.is_multiple_of(3) {
            return write_csv(&path, catalogue, actions);
        }
        let mut lines = String::new();
        for (
            row,
            Action {
                user,
                title,
                rating,
                time,
            },
        ) in actions.enumerate()
        {
            let id = catalogue.title(title).id().to_string();
            let line = match row % 100 {
                20 | 70 => serde_json::json!({"op": "unrate", "user": user, "title": id}),
                40 => serde_json::json!({"op": "erase_user", "user": user}),
                60 => {
                    let name = format!("Synthetic Premiere {number}.{row} (2024)");
                    serde_json::json!({"op": "set_title", "title": format!("new-{number}-{row}"), "name": name, "genres": ["Drama"]})
                }
                _ => {
                    serde_json::json!({"op": "rate", "user": user, "title": id, "rating": rating.value(), "time": time})
                }
            };
            lines += &format!("{line}\n");
        }
        OutputFile::create(&path)?.finish_with(&lines)
    }
}

fn write_csv(
    path: &Path,
    catalogue: &Catalogue,
    actions: impl Iterator<Item = Action>,
) -> Result<()> {
    write_rows(
        path,
        "userId,movieId,rating,timestamp",
        catalogue,
        actions,
        |Rating(hundredths), file| {
            file.write_all(&[
                b'0' + (hundredths / 100) as u8,
                b'.',
                b'0' + (hundredths / 10 % 10) as u8,
                b',',
            ])
        },
    )
}

/// `write_middle` writes the cells between the title and the time, each with its comma.
fn write_rows(
    path: &Path,
    header: &str,
    catalogue: &Catalogue,
    mut actions: impl Iterator<Item = Action>,
    write_middle: impl Fn(Rating, &mut OutputFile) -> std::io::Result<()>,
) -> Result<()> {
    let quoted = |id: &Id| {
        id.as_text().map_or_else(
            || id.to_string(),
            |text| format!("\"{}\"", text.replace('"', "\"\"")),
        )
    };
    let ids: Vec<String> = catalogue
        .titles()
        .map(|title| format!(",{},", quoted(title.id())))
        .collect();
    let (mut file, mut digits) = (OutputFile::create(path)?, itoa::Buffer::new());
    let header = writeln!(file, "{header}");
    let mut write = |Action {
                         user,
                         title,
                         rating,
                         time,
                     }| {
        file.write_all(digits.format(user).as_bytes())?;
        file.write_all(ids[title].as_bytes())?;
        write_middle(rating, &mut file)?;
        file.write_all(digits.format(time).as_bytes())?;
        file.write_all(b"\n")
    };
    header
        .and_then(|()| actions.try_for_each(&mut write))
        .map_err(Error::io(path))?;
    file.finish()
}

fn netflix_name(number: usize) -> String {
    format!("training_set/mv_{number:07}.txt")
}

/// Holds all the text in memory, since the ratings are made by user and written by title.
fn write_netflix(
    folder: &Path,
    catalogue: &Catalogue,
    actions: impl Iterator<Item = Action>,
) -> Result<()> {
    use std::fmt::Write;
    let mut blocks: Vec<String> = catalogue
        .titles()
        .map(|title| format!("{}:\n", title.id()))
        .collect();
    for Action {
        user,
        title,
        rating,
        time,
    } in actions
    {
        let _ = writeln!(
            blocks[title],
            "{user},{},{}",
            rating.0 / 100,
            Time(time).date()
        );
    }
    (1..).zip(blocks).try_for_each(|(number, block)| {
        OutputFile::create(&folder.join(netflix_name(number)))?.finish_with(&block)
    })
}
