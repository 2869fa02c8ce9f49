//! Ranks by when a title was added, the latest first. The detail is that time.

use crate::domain::Time;
use crate::error::Result;
use crate::lists::request::{List, score_of_place};
use crate::views::newest::Newest;

pub(crate) fn fill(list: &mut List<'_, '_, Time>) -> Result<()> {
    let titles = list.snapshot.get::<Newest>()?.keys();
    list.offer(
        titles
            .enumerate()
            .map(|(place, (added, id))| (id, score_of_place(place), added.0)),
    );
    Ok(())
}
