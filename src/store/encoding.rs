//! Updates as the store writes them: JSON, with ids as text and ratings as hundredths.

use std::sync::Arc;

use arcstr::ArcStr;
use serde::{Deserialize, Serialize};

use crate::domain::{
    Credit, Definition, Event, EventType, EventValue, Fed, Id, Keyword, ListId, Merge, Name,
    Rating, Settled, Shown, SiteChange, Time, Title, TitleChange, TitlePatch, Update, UpdateKind,
};

/// A variant never changes; a later format adds others.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Stored {
    Rate(String, String, i16, Option<i64>),
    Unrate(String, String),
    EraseUser(String),
    SetTitle(Arc<str>, ArcStr, Option<i16>, Arc<[Keyword]>),
    RemoveTitle(String),
    Tag(String, Keyword),
    // From format 2 on.
    /// The value is the bits of a 32-bit float.
    Event(String, String, EventType, EventValue, Option<i64>),
    ForgetEvents(String, String, Option<EventType>),
    SetTitleWithAttributes(Arc<str>, ArcStr, Option<i16>, Arc<[Keyword]>, Arc<str>),
    ClearTags(String),
    HideTitle(String),
    ShowTitle(String),
    // From format 3 on.
    ForgetEventsUntil(String, String, Option<EventType>, i64),
    SetDescribedTitle {
        id: Arc<str>,
        name: ArcStr,
        year: Option<i16>,
        genres: Arc<[Keyword]>,
        attributes: Option<Arc<str>>,
        description: Option<ArcStr>,
        added: Option<i64>,
    },
    PatchTitle(String, Box<TitlePatch>),
    /// The guest, and then the account.
    MergeUser(String, String, Fed),
    Alias(String, String, Fed),
    Define(Box<Definition>),
    /// The list, the user, the time and the count.
    Shown(ListId, Option<String>, i64, u64),
    /// As [`Self::Event`], with its list.
    Credit(String, String, EventType, EventValue, Option<i64>, ListId),
    CutOff(Option<i64>),
    /// The list, the start of the day, the type, the number of events, and their value in millionths.
    SettledCredits(ListId, i64, EventType, i64, i128),
    /// The user, the experiment, the start of the day or none for the past, and the amount in millionths.
    SettledGoal(String, Name, Option<i64>, i128),
    SettledUntil(i64),
    /// Only a checkpoint has it, as the last record of its site.
    QuietEpochs(u64),
}

impl From<Update> for Stored {
    fn from(update: Update) -> Self {
        match update.0 {
            UpdateKind::Rate {
                user,
                title,
                rating,
                time,
            } => Self::Rate(
                user.to_string(),
                title.to_string(),
                rating.0,
                time.map(Time::unix),
            ),
            UpdateKind::Unrate { user, title } => Self::Unrate(user.to_string(), title.to_string()),
            UpdateKind::EraseUser { user } => Self::EraseUser(user.to_string()),
            UpdateKind::Event {
                user,
                event:
                    Event {
                        time,
                        title,
                        kind,
                        value,
                    },
            } => Self::Event(
                user.to_string(),
                title.to_string(),
                kind,
                value,
                time.map(Time::unix),
            ),
            UpdateKind::ForgetEvents {
                user,
                title,
                kind,
                until,
            } => match until {
                Some(until) => {
                    Self::ForgetEventsUntil(user.to_string(), title.to_string(), kind, until.unix())
                }
                None => Self::ForgetEvents(user.to_string(), title.to_string(), kind),
            },
            UpdateKind::Title(change) => change.into(),
            UpdateKind::Site(change) => (*change).into(),
        }
    }
}

impl From<SiteChange> for Stored {
    fn from(change: SiteChange) -> Self {
        match change {
            SiteChange::Merge(merge) => Self::MergeUser(
                merge.guest.to_string(),
                merge.account.to_string(),
                merge.fed,
            ),
            SiteChange::Alias(merge) => Self::Alias(
                merge.guest.to_string(),
                merge.account.to_string(),
                merge.fed,
            ),
            SiteChange::Define(definition) => Self::Define(definition.into()),
            SiteChange::Shown(Shown {
                list,
                user,
                time,
                count,
            }) => Self::Shown(list, user.map(|user| user.to_string()), time.unix(), count),
            SiteChange::Credit(Credit { user, event, list }) => Self::Credit(
                user.to_string(),
                event.title.to_string(),
                event.kind,
                event.value,
                event.time.map(Time::unix),
                list,
            ),
            SiteChange::CutOff(time) => Self::CutOff(time.map(Time::unix)),
            SiteChange::Settled(Settled::Credited {
                list,
                day,
                kind,
                events,
                value,
            }) => Self::SettledCredits(list, day.start().unix(), kind, events, value),
            SiteChange::Settled(Settled::Goal {
                user,
                experiment,
                day,
                amount,
            }) => Self::SettledGoal(
                user.to_string(),
                experiment,
                day.map(|day| day.start().unix()),
                amount,
            ),
            SiteChange::Settled(Settled::Until(time)) => Self::SettledUntil(time.unix()),
            SiteChange::QuietEpochs(count) => Self::QuietEpochs(count),
        }
    }
}

impl From<TitleChange> for Stored {
    fn from(change: TitleChange) -> Self {
        match change {
            TitleChange::Set(title) if title.description.is_some() || title.added.is_some() => {
                Self::SetDescribedTitle {
                    id: title.label.spelled_id(),
                    name: title.label.name,
                    year: title.year,
                    genres: title.genres,
                    attributes: title.attributes,
                    description: title.description,
                    added: title.added.map(Time::unix),
                }
            }
            TitleChange::Set(Title {
                label,
                year,
                genres,
                attributes: Some(attributes),
                ..
            }) => Self::SetTitleWithAttributes(
                label.spelled_id(),
                label.name,
                year,
                genres,
                attributes,
            ),
            TitleChange::ClearTags(id) => Self::ClearTags(id.to_string()),
            TitleChange::Hide(id) => Self::HideTitle(id.to_string()),
            TitleChange::Show(id) => Self::ShowTitle(id.to_string()),
            TitleChange::Set(title) => Self::SetTitle(
                title.label.spelled_id(),
                title.label.name,
                title.year,
                title.genres,
            ),
            TitleChange::Patch(id, patch) => Self::PatchTitle(id.to_string(), patch),
            TitleChange::Remove(id) => Self::RemoveTitle(id.to_string()),
            TitleChange::Tag(id, tag) => Self::Tag(id.to_string(), tag),
        }
    }
}

impl From<Stored> for Update {
    fn from(stored: Stored) -> Self {
        let merge = |guest: String, account: String, fed| Merge {
            guest: guest.into(),
            account: account.into(),
            fed,
        };
        match stored {
            Stored::Rate(user, title, rating, time) => {
                Self::rate(user, title, Rating(rating), time.map(Time))
            }
            Stored::Unrate(user, title) => Self::unrate(user, title),
            Stored::EraseUser(user) => Self::erase_user(user),
            Stored::SetTitle(id, name, year, genres) => Self::set_title(Title {
                year,
                genres,
                ..Title::new(&*id, &name).with_spelling(&id)
            }),
            Stored::SetTitleWithAttributes(id, name, year, genres, attributes) => {
                Self::set_title(Title {
                    year,
                    genres,
                    attributes: Some(attributes),
                    ..Title::new(&*id, &name).with_spelling(&id)
                })
            }
            Stored::SetDescribedTitle {
                id,
                name,
                year,
                genres,
                attributes,
                description,
                added,
            } => Self::set_title(Title {
                year,
                genres,
                attributes,
                description,
                added: added.map(Time),
                ..Title::new(&*id, &name).with_spelling(&id)
            }),
            Stored::Event(user, title, kind, value, time) => Self(UpdateKind::Event {
                user: user.into(),
                event: Event {
                    time: time.map(Time),
                    title: title.into(),
                    kind,
                    value,
                },
            }),
            Stored::ForgetEvents(user, title, kind) => Self(UpdateKind::ForgetEvents {
                user: user.into(),
                title: title.into(),
                kind,
                until: None,
            }),
            Stored::ForgetEventsUntil(user, title, kind, until) => Self(UpdateKind::ForgetEvents {
                user: user.into(),
                title: title.into(),
                kind,
                until: Some(Time(until)),
            }),
            Stored::ClearTags(id) => Self(UpdateKind::Title(TitleChange::ClearTags(id.into()))),
            Stored::PatchTitle(id, patch) => {
                Self(UpdateKind::Title(TitleChange::Patch(id.into(), patch)))
            }
            Stored::MergeUser(guest, account, fed) => {
                SiteChange::Merge(merge(guest, account, fed)).into()
            }
            Stored::Alias(guest, account, fed) => {
                SiteChange::Alias(merge(guest, account, fed)).into()
            }
            Stored::Define(definition) => (*definition).into(),
            Stored::Shown(list, user, time, count) => SiteChange::Shown(Shown {
                list,
                user: user.map(Id::from),
                time: Time(time),
                count,
            })
            .into(),
            Stored::Credit(user, title, kind, value, time, list) => {
                let event = Event {
                    time: time.map(Time),
                    title: title.into(),
                    kind,
                    value,
                };
                SiteChange::Credit(Credit {
                    user: user.into(),
                    event,
                    list,
                })
                .into()
            }
            Stored::CutOff(time) => SiteChange::CutOff(time.map(Time)).into(),
            Stored::SettledCredits(list, day, kind, events, value) => {
                SiteChange::Settled(Settled::Credited {
                    list,
                    day: Time(day).day(),
                    kind,
                    events,
                    value,
                })
                .into()
            }
            Stored::SettledGoal(user, experiment, day, amount) => {
                SiteChange::Settled(Settled::Goal {
                    user: user.into(),
                    experiment,
                    day: day.map(|day| Time(day).day()),
                    amount,
                })
                .into()
            }
            Stored::SettledUntil(time) => SiteChange::Settled(Settled::Until(Time(time))).into(),
            Stored::QuietEpochs(count) => SiteChange::QuietEpochs(count).into(),
            Stored::HideTitle(id) => Self::hide_title(id),
            Stored::ShowTitle(id) => Self::show_title(id),
            Stored::RemoveTitle(id) => Self::remove_title(id),
            Stored::Tag(id, tag) => Self(UpdateKind::Title(TitleChange::Tag(Id::from(id), tag))),
        }
    }
}
