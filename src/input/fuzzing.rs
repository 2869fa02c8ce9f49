//! What the targets in `fuzz/` run. Each panics if its parser does, or breaks a rule that must hold for any bytes.

use super::batch::CheckedBatch;
use super::block::{self, BlockWriter};
use super::bytes::source::{Role, Source};
use super::formats::cell::Cell;
use super::layout::values::times::{self, TimeStyle};
use super::layout::values::{lists, years};
use super::options::{DateOrder, ReadOptions};
use super::pieces::read_whole;
use crate::domain::{IdStyle, Update};
use crate::error::Error;

fn updates(bytes: Vec<u8>, role: Role, options: &ReadOptions) -> Option<Vec<Update>> {
    match read_whole(&Source::memory("fuzz", role, bytes), options) {
        Ok(checked) => Some(checked.batch.updates().collect()),
        Err(Error::Input(_)) => None,
        Err(other) => panic!("bad input must be refused as such: {other}"),
    }
}

/// Any text is read or refused, and the fast path agrees with the general one.
pub fn rows(data: &[u8]) {
    let Some((&choice, text)) = data.split_first() else {
        return;
    };
    if text.starts_with(b"PAR1") || text.starts_with(b"PK") || text.starts_with(b"SQLite") {
        return;
    }
    let role = [Role::Ratings, Role::Titles, Role::Tags, Role::Updates][usize::from(choice & 3)];
    let role = if choice >= 128 && role == Role::Ratings {
        Role::Events
    } else {
        role
    };
    let options = ReadOptions {
        skip_bad_rows: choice & 4 != 0,
        is_request: choice & 8 != 0,
        ids: if choice & 16 != 0 {
            IdStyle::Text
        } else {
            IdStyle::Auto
        },
        ..ReadOptions::default()
    };

    let fast = updates(text.to_vec(), role, &options);
    let general = updates(
        text.to_vec(),
        role,
        &ReadOptions {
            avoids_fast_path: true,
            ..options
        },
    );
    assert_eq!(fast, general);
}

/// A time that is read prints as a date, and that date reads as the same day.
pub fn dates(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let cell = Cell::Text(&*text);
    let _ = (
        years::read(cell),
        times::order_shown(cell),
        times::time_of_day(cell),
    );

    for (is_compact, order) in [
        (false, None),
        (true, Some(DateOrder::DayFirst)),
        (true, Some(DateOrder::MonthFirst)),
    ] {
        if let Ok(moment) = times::read(cell, TimeStyle { is_compact, order }) {
            let again = times::read(
                Cell::Text(&moment.time.date().to_string()),
                TimeStyle::default(),
            );
            assert_eq!(again.map(|again| again.time.date()), Ok(moment.time.date()));
        }
    }
}

/// Names that are read come back from their own JSON.
pub fn lists(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let Ok(names) = lists::read(Cell::Text(&text)) else {
        return;
    };
    let json = serde_json::to_string(&names).unwrap_or_default();
    assert_eq!(lists::read(Cell::Json(&json)), Ok(names));
}

/// A block that is read comes back from its own encoding. The checksum is made right, so that it hides nothing.
pub fn blocks(data: &[u8]) {
    [Role::Ratings, Role::Events]
        .into_iter()
        .for_each(|role| block_of(role, data));
}

fn block_of(role: Role, data: &[u8]) {
    let read = |block: &[u8]| {
        let mut checked = CheckedBatch::default();
        block::read(block, role, "fuzz", &mut checked)
            .ok()
            .map(|()| checked.batch)
    };
    let Some(batch) = read(&[&block::checksum(data), data].concat()) else {
        return;
    };

    let mut writer = BlockWriter::default();
    batch
        .ratings
        .iter()
        .for_each(|row| writer.push_actions(row.user, &[row.slot], &batch.dictionary));
    batch
        .events
        .iter()
        .for_each(|row| writer.push_events(row.user, &[row.slot], &batch.dictionary));
    if writer.body_len() == 0 {
        return;
    }
    assert_eq!(
        read(&writer.finish()).map(|again| again.updates().collect()),
        Some(batch.updates().collect::<Vec<_>>())
    );
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use rand::RngExt;

    use super::*;
    use crate::domain::{Rating, Time};
    use crate::math::random::seeded;

    /// The fast path looks text ids up many at a time, and remembers the last user.
    #[test]
    fn ids_of_mixed_kinds_and_lengths_are_read_as_they_are_written() {
        let mut random = seeded([3]);
        for paddings in [&[1][..], &[20], &[0, 1, 14, 38, 60]] {
            let mut id = |count| {
                let number = random.random_range(1..count);
                format!("{}{number}", "x".repeat(paddings[number % paddings.len()]))
            };
            let (mut text, mut expected) = ("user,title,rating,time\n".to_owned(), Vec::new());
            for time in 1_600_000_000..1_600_000_300 {
                let user = id(40);
                for title in (0..time % 23).map(|_| id(150)) {
                    text += &format!("{user},{title},4,{time}\n");
                    expected.push(Update::rate(&*user, title, Rating(400), Time(time)));
                }
            }
            assert_eq!(
                updates(text.into(), Role::Ratings, &ReadOptions::default()),
                Some(expected)
            );
        }
    }

    /// Each file has lines of every length that the fastest path takes, and in one line a byte is changed or added.
    #[test]
    fn short_lines_of_ratings_are_read_as_the_general_path_reads_them() {
        let mut random = seeded([4]);
        for _ in 0..3000 {
            let (mut text, ending) = (
                b"userId,movieId,rating,timestamp\n".to_vec(),
                ["\n", "\r\n"][random.random_range(0..2)],
            );
            let header = text.len();
            for _ in 0..12 {
                let [user, title] = [(); 2].map(|()| {
                    random.random_range(0..1_000_000_000) / 10_u32.pow(random.random_range(0..9))
                });
                let rating = ["4", "10", "0.5", "3.0", "9.9"][random.random_range(0..5)];
                let time = random.random_range(900_000_000..1_200_000_000);
                text.extend(format!("{user},{title},{rating},{time}{ending}").bytes());
            }
            assert_eq!(
                updates(text.clone(), Role::Ratings, &ReadOptions::default()).map(|all| all.len()),
                Some(12)
            );

            let (place, odd) = (
                random.random_range(header..text.len()),
                b"0019.,-/: \"\r\nx\xff",
            );
            let replaced = place..place + random.random_range(0..2);
            text.splice(replaced, [odd[random.random_range(0..odd.len())]]);
            rows(&[&[4 * random.random_range(0..2)], &text[..]].concat());
        }
    }

    /// The seeds, and every input with which a target has found a fault.
    #[test]
    fn the_kept_inputs_pass() {
        type Target = fn(&[u8]);
        let targets: [(&str, Target); 4] = [
            ("rows", super::rows),
            ("dates", super::dates),
            ("lists", super::lists),
            ("blocks", super::blocks),
        ];
        for (name, target) in targets {
            let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("tests/fixtures/fuzz")
                .join(name);
            let inputs: Vec<_> = folder
                .read_dir()
                .unwrap()
                .map(|entry| entry.unwrap().path())
                .collect();
            assert!(!inputs.is_empty(), "{name}");
            inputs
                .iter()
                .for_each(|input| target(&std::fs::read(input).unwrap()));
        }
    }
}
