//! Ranks by a title's events, their users or their value, and then by id. It costs a pass over the titles that have events.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::domain::{EventType, Id, Label};
use crate::error::Result;
use crate::lists::request::List;
use crate::views::event_totals::{EventTotals, Sums};

/// With no type, it goes by the events of all types.
pub(crate) fn fill(
    list: &mut List<'_, '_, Sums>,
    kind: Option<EventType>,
    figure: fn(&Sums) -> i128,
) -> Result<()> {
    let first = (
        kind,
        Label {
            id: Id::LEAST,
            name: "".into(),
            padded_id: None,
        },
    );
    let of_kind = list
        .snapshot
        .get::<EventTotals>()?
        .iter_from(&first)
        .take_while(|((own, _), _)| *own == first.0);
    let mut unsorted: BinaryHeap<_> = of_kind
        .map(|((_, label), sums)| (figure(sums), Reverse(&label.id), sums))
        .collect();

    let sorted = std::iter::from_fn(|| unsorted.pop());
    list.offer(sorted.map(|(figure, Reverse(id), sums)| (id, figure as f64, *sums)));
    Ok(())
}
