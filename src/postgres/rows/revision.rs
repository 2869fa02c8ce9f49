//! What the engine must be told once some rows have come or gone.

use super::row::{Fact, RowId, Subject};
use crate::domain::{Dictionary, Fed, Update, UpdateKind};
use crate::input::Role;

/// Of one user and title.
pub(in crate::postgres) struct Revision {
    pub subject: Subject,
    /// Whether something is gone. The engine can only drop all that a pair has, so the rows are then all that are left.
    pub starts_over: bool,
    pub rows: Vec<(RowId, Fact)>,
}

impl Revision {
    /// Gives one for each pair that these subjects are of. `standing` has the row that stands for each subject in a range.
    pub(super) fn for_each(
        mut touched: Vec<Subject>,
        standing: impl Fn(Subject, Subject) -> Vec<(RowId, Fact)>,
        mut take: impl FnMut(Self),
    ) {
        touched.sort_unstable();
        touched.dedup();

        for of_pair in
            touched.chunk_by(|left, right| (left.user, left.title) == (right.user, right.title))
        {
            let rows: Option<Vec<_>> = of_pair
                .iter()
                .map(|&subject| standing(subject, subject).pop())
                .collect();
            let (subject, [first, last]) = (of_pair[0], of_pair[0].pair_range());
            take(Self {
                subject,
                starts_over: rows.is_none(),
                rows: rows.unwrap_or_else(|| standing(first, last)),
            });
        }
    }

    /// For ratings or events. Events of the types that no table feeds are left alone.
    pub fn give_updates(
        &self,
        role: Role,
        fed: &Fed,
        dictionary: &Dictionary,
        take: &mut dyn FnMut(Update),
    ) {
        let (user, title) = (
            dictionary.id(self.subject.user),
            dictionary.id(self.subject.title),
        );
        if role == Role::Ratings {
            self.starts_over
                .then(|| take(Update::unrate(&user, &title)));
            for slot in self.rows.iter().map(|(_, fact)| fact.rating().slot) {
                take(Update::rate(&user, &title, slot.rating(), slot.time()));
            }
            return;
        }

        let kinds = if fed.events {
            vec![None]
        } else {
            fed.event_types.iter().cloned().map(Some).collect()
        };
        for kind in kinds.into_iter().filter(|_| self.starts_over) {
            take(Update(UpdateKind::ForgetEvents {
                user: user.clone(),
                title: title.clone(),
                kind,
                until: None,
            }));
        }
        for (_, fact) in &self.rows {
            take(Update(UpdateKind::Event {
                user: user.clone(),
                event: fact.event().slot.unpack(dictionary),
            }));
        }
    }
}
