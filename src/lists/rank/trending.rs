//! Ranks by the rating actions and interest of the last hours. The score is their count.

use crate::error::Result;
use crate::lists::request::List;
use crate::views::trending::Trending;

pub(crate) fn fill(list: &mut List<'_, '_>) -> Result<()> {
    list.snapshot.need_times("trending")?;
    let counts = list.snapshot.get::<Trending>()?.keys();
    list.offer(counts.map(|(count, label)| (&label.id, count.0 as f64, ())));
    Ok(())
}
