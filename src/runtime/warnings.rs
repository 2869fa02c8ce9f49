//! What was odd about a batch, though not wrong, and how its sources were read.

use crate::advice::{Advice, Diagnostic};
use crate::domain::{Scale, Time};
use crate::input::{Findings, SourceSummary};
use crate::text::counted;
use crate::views::{RatingCounts, Snapshot};

/// The updates that the site could not take whole.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Unapplied {
    /// How many `shown` were of a user and an arm that was not there.
    pub uncounted: u64,
    /// How many events were older than the cut-off.
    pub expired: u64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Warnings {
    findings: Findings,
    /// How many ratings are now for titles outside the catalogue, if the batch added to them.
    outside_catalogue: Option<i64>,
    disagreements: i64,
    /// Before and after.
    scales: Option<(Scale, Scale)>,
    dropped_times: bool,
    /// The batch's latest time, if it is ahead of the site's clock.
    ahead: Option<Time>,
    /// The first patch that did not apply whole, and how many did not.
    unpatched: Option<(String, usize)>,
    unapplied: Unapplied,
}

impl Warnings {
    pub(super) fn new(
        findings: Findings,
        (before, scale): (RatingCounts, Scale),
        after: &Snapshot,
        dropped_times: bool,
        latest: Option<Time>,
    ) -> Self {
        let outside = after.counts.outside_catalogue;
        Self {
            findings,
            outside_catalogue: (outside > before.outside_catalogue).then_some(outside),
            disagreements: after.counts.disagreements - before.disagreements,
            scales: (before.actions > 0 && after.scale() != scale).then(|| (scale, after.scale())),
            dropped_times,
            ahead: latest.filter(|_| !dropped_times && latest > after.clock),
            unpatched: None,
            unapplied: Unapplied::default(),
        }
    }

    /// Takes a warning for each patch that did not apply whole.
    pub fn with_unapplied(self, warnings: Vec<String>, unapplied: Unapplied) -> Self {
        let count = warnings.len();
        Self {
            unpatched: warnings.into_iter().next().map(|first| (first, count)),
            unapplied,
            ..self
        }
    }

    /// Adds a later batch's, so that many epochs give each warning once.
    pub fn merge(&mut self, later: &Self) {
        self.findings.merge(later.findings.without_sources());
        self.outside_catalogue = later.outside_catalogue.or(self.outside_catalogue);
        self.disagreements += later.disagreements;
        let first = self.scales.or(later.scales).map(|(before, _)| before);
        self.scales = first.zip(later.scales.or(self.scales).map(|(_, after)| after));
        self.dropped_times |= later.dropped_times;
        self.unapplied.uncounted += later.unapplied.uncounted;
        self.unapplied.expired += later.unapplied.expired;
        self.ahead = self.ahead.max(later.ahead);
        if let Some((first, count)) = &later.unpatched {
            self.unpatched.get_or_insert((first.clone(), 0)).1 += count;
        }
    }

    /// Brings the count of ratings outside the catalogue up to date, for warnings that are given late.
    pub fn updated_to(mut self, counts: RatingCounts) -> Self {
        self.outside_catalogue = self
            .outside_catalogue
            .and(Some(counts.outside_catalogue))
            .filter(|count| *count > 0);
        self
    }

    pub fn erased_users(&self) -> u64 {
        self.findings.erasures
    }

    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    pub fn sources(&self) -> &[SourceSummary] {
        &self.findings.sources
    }

    pub fn notes(&self) -> impl Iterator<Item = Diagnostic> {
        self.findings.notes()
    }

    pub fn all(&self) -> Vec<Diagnostic> {
        self.findings
            .warnings()
            .chain(self.depending_on_earlier_epochs())
            .collect()
    }

    /// Those that depend on the data before the batch, and not on the batch alone. They name no user.
    pub fn depending_on_earlier_epochs(&self) -> Vec<Diagnostic> {
        let mut lines = Vec::<String>::new();
        if let Some(count) = self.outside_catalogue {
            let ratings = counted(count, "rating is for a title", "ratings are for titles");
            lines.push(format!(
                "{ratings} outside the catalogue: kept and counted, but not listed"
            ));
        }
        if self.disagreements > 0 {
            let rows = counted(self.disagreements, "row disagrees", "rows disagree");
            lines.push(format!(
                "{rows} with the known old rating; that column is not used"
            ));
        }
        if let Some((before, after)) = self.scales.filter(|(before, after)| before != after) {
            let verb = if after.low <= before.low && after.high >= before.high {
                "widens"
            } else {
                "changes"
            };
            lines.push(format!(
                "an update {verb} the scale from {before} to {after}"
            ));
        }
        lines.extend(self.unpatched.clone().map(|(first, count)| match count {
            1 => first,
            _ => format!("{count} patches did not apply whole; the first: {first}"),
        }));
        if self.unapplied.expired > 0 {
            let events = counted(self.unapplied.expired, "event is", "events are");
            lines.push(format!(
                "{events} older than events are kept for, and dropped at once"
            ));
        }
        if self.unapplied.uncounted > 0 {
            let shown = counted(self.unapplied.uncounted, "shown names", "shown name");
            lines.push(format!("{shown} an arm that had not started on that shelf: counted among the lists, but in no experiment"));
        }
        if self.dropped_times {
            lines.push(
                "the data has no times, so those of the updates are ignored and input order decides".into(),
            );
        }
        lines
            .into_iter()
            .map(Diagnostic::from)
            .chain(self.of_time_ahead())
            .collect()
    }

    pub fn of_time_ahead(&self) -> Option<Diagnostic> {
        let time = self.ahead?;
        let text = format!(
            "time {} ({}) is {} minutes ahead of the clock, and ahead of other users' times; its row is kept, and counts \
             towards trends once that time has come",
            time.unix(),
            time.date(),
            (time.unix() - Time::now().unix()) / 60
        );
        Some(text.into())
    }
}

/// Ratings of 0 and 1, or counts of a few plays, fit a scale to 5 on which every one of them is a dislike.
pub(crate) fn nothing_liked(snapshot: &Snapshot) -> Option<Diagnostic> {
    let scale = snapshot.scale();
    let text = format!(
        "on the inferred scale {scale} no rating counts as liked, which takes {}, so no list is personal",
        scale.liked()
    );
    let advice = Advice::new("give the true scale with").option("scale", "LOW..HIGH");
    let advice = advice
        .words("or, if these are clicks or plays, give the file as")
        .switch("events");

    let is_so = snapshot.fixed_scale.is_none()
        && snapshot.counts.actions > 0
        && snapshot.counts.three_or_more == 0
        && snapshot.counts.events == 0;
    is_so.then(|| Diagnostic::advised(text, advice))
}
