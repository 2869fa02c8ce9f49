//! Divides the rows into the past, which a replay starts from, and the moments that it goes through.

use super::Replay;
use super::own_model::Unlearned;
use super::plain::Past;
use super::stretch::Cut;
use crate::domain::{EventWeights, HashSet, Id, Time, VISIT_GAP};
use crate::engine::{Engine, State};
use crate::error::{Error, Result};
use crate::evaluate::copy::{self, Row};
use crate::models::blend::Targets;
use crate::views::Snapshot;

/// One user's rows of one second.
pub(super) struct Moment {
    pub time: Option<Time>,
    pub user: Id,
    pub rows: Vec<Row>,
    pub liked: Vec<Id>,
    /// Those of the liked titles that a list should have. With none, no list is asked for.
    pub targets: Vec<Id>,
    pub begins_visit: bool,
}

impl Replay<'_> {
    /// Gives the copy, `past` and `unlearned` the rows before the stretch, and returns the moments of the stretch in order.
    pub(super) fn load_the_past(
        &self,
        state: &State,
        snapshot: &Snapshot,
        copy: &Engine,
        past: &mut Past,
        unlearned: &mut Unlearned,
    ) -> Result<Vec<Moment>> {
        let mut times = Vec::new();
        copy::for_each_page(state, snapshot, |_, rows| {
            times.extend(rows.iter().flatten().map(Row::time));
            Ok(())
        })?;
        if times.is_empty() {
            return Err(Error::usage("there are no ratings or events to replay"));
        }
        let [mut start, mut end] = self.stretch.map(|bound| Cut::at(bound, &mut times));
        drop(times);

        let (mut moments, weights) = (Vec::new(), &state.settings.plan.settings.weights);
        copy::for_each_page(state, snapshot, |users, rows| {
            let mut updates = Vec::new();
            for (user, mut rows) in users.iter().zip(rows) {
                let [before_start, before_end] = [&mut start, &mut end]
                    .map(|cut| rows.iter().filter(|row| cut.follows(row)).count());
                rows.truncate(before_end);
                let later = rows.split_off(before_start.min(before_end));

                moments.extend(self.moments_of(user, &rows, later, weights));
                for moment in rows.chunk_by(|left, right| left.time() == right.time()) {
                    past.add(user, &self.liked(moment, weights));
                }
                unlearned.add(user, &rows);
                updates.extend(rows.into_iter().map(|row| row.into_update(user)));
            }
            copy.apply(updates).map(drop)
        })?;

        moments.sort_by_key(|moment| moment.time);
        Ok(moments)
    }

    /// The rows are those of one moment, by title.
    fn liked(&self, rows: &[Row], weights: &EventWeights) -> Vec<Id> {
        let liked = rows.iter().filter(|row| match row {
            Row::Rating(rated) => rated.rating >= self.relevant,
            Row::Event(event) => weights.of(&event.kind) > 0.0,
        });
        let mut titles: Vec<Id> = liked.map(|row| row.title().clone()).collect();
        titles.dedup();
        titles
    }

    fn moments_of(
        &self,
        user: &Id,
        past: &[Row],
        later: Vec<Row>,
        weights: &EventWeights,
    ) -> Vec<Moment> {
        let known = past.iter().filter(|_| !later.is_empty());
        let mut seen: HashSet<Id> = known.map(|row| row.title().clone()).collect();
        let (mut moments, mut last) = (Vec::new(), past.last().and_then(Row::time));

        let mut later = later.into_iter().peekable();
        while let Some(time) = later.peek().map(Row::time) {
            let rows: Vec<Row> =
                std::iter::from_fn(|| later.next_if(|row| row.time() == time)).collect();
            let liked = self.liked(&rows, weights);
            let is_target = |title: &&Id| match self.targets {
                Targets::New => !seen.contains(*title),
                Targets::All => true,
                Targets::Basket => liked.len() > 1,
            };
            let targets = liked.iter().filter(is_target).cloned().collect();
            let begins_visit = time
                .zip(last)
                .is_none_or(|(time, last)| time.unix() - last.unix() >= VISIT_GAP);

            seen.extend(rows.iter().map(|row| row.title().clone()));
            last = time;
            moments.push(Moment {
                time,
                user: user.clone(),
                rows,
                liked,
                targets,
                begins_visit,
            });
        }
        moments
    }
}
