//! Ranks by when a title was added, the latest first. The detail is that time.

use crate::domain::Time;
use crate::error::Result;
use crate::lists::request::List;
use crate::views::newest::Newest;

pub(crate) fn fill(list: &mut List<'_, '_, Time>) -> Result<()> {
    let titles = list.snapshot.get::<Newest>()?.keys();
    list.offer(titles.map(|(added, id)| (id, 0.0, added.0)));
    Ok(())
}
