//! The `convert` command.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::cli::console;
use crate::cli::context::Context;
use crate::cli::data::DataArgs;
use crate::engine::{Extent, Leader};
use crate::error::Result;
use crate::output::Format;
use crate::output::export::{Export, Layout};
use crate::views::titles::Titles;
use crate::views::{Index, Plan};

#[derive(Args)]
pub(in crate::cli) struct Convert {
    #[command(flatten)]
    data: DataArgs,
    /// The format to write
    #[arg(long, value_name = "FORMAT")]
    to: Layout,
    /// A file for the ratings alone, or a folder (no extension) for ratings and titles
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    /// Add to each action the rating that it replaced
    #[arg(long)]
    with_previous: bool,
}

pub(super) fn export(leader: &Leader, layout: Layout, with_previous: bool) -> Result<Export> {
    let tables = leader.tables();
    if layout == Layout::Netflix || (layout == Layout::Pipe && with_previous) {
        tables.need_times("that format")?;
    }
    Ok(Export {
        layout,
        timed: tables.timed != Some(false),
        with_previous,
        numeric_ids: leader.has_numeric_ids(),
    })
}

/// Every action, by user, title and time.
pub(super) fn write_ratings(leader: &mut Leader, export: Export, path: &Path) -> Result<()> {
    let (users, mut writer) = (leader.users(1)?, export.ratings_writer(path)?);
    leader.page_through(&users, Extent::AllActions, "writing", |page| {
        page.iter().try_for_each(|history| export.write_actions(history, &mut writer))
    })?;
    writer.finish()
}

impl Convert {
    pub fn run(self, context: &Context) -> Result<u8> {
        let Self { data, to, out, with_previous } = self;
        Format::check_name(&out)?;
        let has_tags = !data.tags.is_empty();
        context.execute(&data, Plan::of(&[], &[Index::Titles]), move |leader, feed| {
            feed.load(leader)?;
            let export = export(leader, to, with_previous)?;
            let is_special = out == Path::new("-") || out.exists();
            let is_folder = out.is_dir()
                || out.as_os_str().as_encoded_bytes().ends_with(b"/")
                || (out.extension().is_none() && !is_special);
            let (has_ratings, has_titles) =
                (leader.tables().census.actions > 0, !leader.plan().lists_rated_ids);
            let [ratings, titles] = match to.file_names() {
                names if is_folder => names.map(|name| Some(out.join(name))),
                _ if has_titles && !has_ratings => [None, Some(out)],
                _ => [Some(out), None],
            };
            if let Some(path) = ratings {
                write_ratings(leader, export, &path)?;
            }
            match titles.filter(|_| has_titles) {
                Some(path) => export
                    .write_titles(leader.tables().get::<Titles>()?.values().map(|title| &**title), &path)?,
                None if has_titles => {
                    console::note("the titles were not written; give --out a folder to get them too")
                }
                None => {}
            }
            if has_tags {
                console::note("tags are not converted; the same --tags file works with the result");
            }
            Ok(())
        })
    }
}
