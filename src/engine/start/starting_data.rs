//! The data that an engine starts with, found but not yet read.

use crate::domain::{TitleChange, Update, UpdateKind};
use crate::error::Result;
use crate::input::{CheckedBatch, Delivery, ReadOptions, Role, Source, read_whole};

/// The first epoch: changes of titles, then the sources, then a store's log.
#[derive(Default)]
pub(super) struct Initial {
    pub titles: Vec<TitleChange>,
    pub sources: Vec<Source>,
    pub log: CheckedBatch,
}

impl Initial {
    /// Reads it in one piece on this thread.
    pub fn for_each_update(
        &self,
        options: &ReadOptions,
        mut take: impl FnMut(Update),
    ) -> Result<()> {
        self.titles
            .iter()
            .for_each(|change| take(Update(UpdateKind::Title(change.clone()))));
        for source in &self.sources {
            read_whole(source, options)?
                .batch
                .updates()
                .for_each(&mut take);
        }
        self.log.batch.updates().for_each(take);
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct StartingData {
    pub initial: Initial,
    pub updates: Vec<Delivery>,
    /// The files beside the data that are not read.
    pub passed_over: Vec<String>,
}

impl StartingData {
    /// The sample that the library carries with it.
    pub fn sample() -> Self {
        macro_rules! file {
            ($name:literal, $role:ident) => {
                Source::memory(
                    $name,
                    Role::$role,
                    include_bytes!(concat!("../../../data/sample/", $name)).to_vec(),
                )
            };
        }

        let sources = vec![file!("movies.csv", Titles), file!("ratings.csv", Ratings)];
        let updates = [
            file!("updates/001.csv", Updates),
            file!("updates/002.csv", Updates),
            file!("updates/003.jsonl", Updates),
        ];
        Self {
            initial: Initial {
                sources,
                ..Initial::default()
            },
            updates: updates.map(Delivery::from).into(),
            passed_over: Vec::new(),
        }
    }

    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        self.initial
            .sources
            .iter()
            .chain(self.updates.iter().flat_map(|delivery| &delivery.sources))
    }

    pub fn sources_of(&self, role: Role) -> impl Iterator<Item = &Source> {
        self.sources().filter(move |source| source.role == role)
    }
}
