//! The fastest path, for the commonest large file: lines such as `17,260,4.5,1147880044`, of at most 32 bytes.
//!
//! It reads a whole line in one vector of AVX2, and the [clean rows](super::clean_rows) go on from where it stops.
//! Like them, it must only ever agree with the general path.

use std::arch::x86_64::__m256i;

use pulp::cast;
use pulp::x86::V3;

use crate::domain::{Key, Rating, Row, Time};
use crate::input::batch::BatchBuilder;
use crate::input::formats::sink::{RawLines, Taken};

type Line = [u8; 32];
/// For each of 16 places, the place of the digit that goes there.
type Shuffle = [u8; 16];
/// A place of a [`Shuffle`] that gets a zero.
const ZERO: u8 = 0x80;

/// Puts the two ids at the ends of eight places each. It is indexed by their lengths less one.
const IDS: [[Shuffle; 8]; 8] = {
    let (mut all, mut index) = ([[[ZERO; 16]; 8]; 8], 0);
    while index < 64 {
        let (user, title) = (index / 8 + 1, index % 8 + 1);
        let shuffle = with_digits([ZERO; 16], 0, user, 8);
        all[user - 1][title - 1] = with_digits(shuffle, user + 1, title, 16);
        index += 1;
    }
    all
};

/// Puts the rating's hundredths in the first four places and the time in the last ten, from the comma before the rating on.
/// It is indexed by the rating's length less one, as in `4`, `10` and `4.5`, and by the time's length less nine.
const RATINGS_AND_TIMES: [[Shuffle; 2]; 3] = {
    let (mut all, mut index) = ([[[ZERO; 16]; 2]; 3], 0);
    while index < 6 {
        let (rating, time) = (index / 2 + 1, index % 2 + 9);
        let shuffle = match rating {
            3 => with_digits(with_digits([ZERO; 16], 1, 1, 2), 3, 1, 3),
            _ => with_digits([ZERO; 16], 1, rating, 2),
        };
        all[rating - 1][time - 9] = with_digits(shuffle, rating + 2, time, 16);
        index += 1;
    }
    all
};

/// Moves so many digits from `start` to just before `end`.
const fn with_digits(
    mut shuffle: Shuffle,
    start: usize,
    mut count: usize,
    mut end: usize,
) -> Shuffle {
    while count > 0 {
        (count, end) = (count - 1, end - 1);
        shuffle[end] = (start + count) as u8;
    }
    shuffle
}

pub(super) fn read(lines: &RawLines<'_>, builder: &mut BatchBuilder<'_>) -> Taken {
    let Some(simd) = V3::try_new() else {
        return Taken::default();
    };
    let (bytes, limit, room, scale) = (lines.bytes, lines.limit, builder.room(), builder.scale);
    let rows = &mut builder.checked.batch.ratings;
    simd.vectorize(
        #[inline(always)]
        move || {
            let mut taken = Taken::default();
            while taken.lines < room
                && (taken.bytes as u64) < limit
                && let Some(line) = bytes[taken.bytes..].first_chunk()
                && let Some((row, length)) = parse(simd, line)
                && scale.holds(row.slot.rating())
            {
                rows.push(row);
                (taken.bytes, taken.lines) = (taken.bytes + length, taken.lines + 1);
            }
            taken
        },
    )
}

/// A bit for each place of the line that has this byte.
#[inline(always)]
fn places_of(V3 { avx2, .. }: V3, line: __m256i, byte: u8) -> u32 {
    avx2._mm256_movemask_epi8(avx2._mm256_cmpeq_epi8(line, cast([byte; 32])))
        .cast_unsigned()
}

/// The row, and the length of its line.
#[inline(always)]
fn parse(simd: V3, line: &Line) -> Option<(Row, usize)> {
    let (avx2, whole) = (simd.avx2, cast(*line));
    let line_feed = places_of(simd, whole, b'\n').trailing_zeros() as usize;
    let end = match line.get(..=line_feed)? {
        [.., b'\r', _] => line_feed - 1,
        _ => line_feed,
    };
    let within = (1 << end) - 1;

    let commas = places_of(simd, whole, b',') & within;
    let later_commas = commas & commas.wrapping_sub(1);
    let last_comma = later_commas & later_commas.wrapping_sub(1);
    let [first, second, third] = [
        commas.trailing_zeros() as usize,
        later_commas.trailing_zeros() as usize,
        last_comma.trailing_zeros() as usize,
    ];
    // An id of eight digits is its own key, and a time of nine or ten digits can only be Unix seconds.
    let ids = IDS
        .get(first.wrapping_sub(1))?
        .get(second.wrapping_sub(first + 2))?;
    let rest = RATINGS_AND_TIMES
        .get(third.wrapping_sub(second + 2))?
        .get(end.wrapping_sub(third + 10))?;
    let halves = [
        *line.first_chunk::<16>()?,
        *line.get(second..)?.first_chunk()?,
    ];

    let values = avx2._mm256_sub_epi8(whole, cast([b'0'; 32]));
    let others = places_of(simd, avx2._mm256_min_epu8(values, cast([10_u8; 32])), 10) & within;
    let point = u32::from(third == second + 4) << (second + 2);
    let leading_zeros = places_of(simd, whole, b'0') & !others >> 1 & (1 | 2 << first);
    let is_plain = others == 1 << first | 1 << second | 1 << third | point
        && places_of(simd, whole, b'.') & within == point
        && leading_zeros == 0;
    if !is_plain {
        return None;
    }

    // Digits become numbers of two digits, then of four, and then of eight. The rating and the time's first two stay apart.
    let digits = avx2._mm256_shuffle_epi8(
        avx2._mm256_sub_epi8(cast(halves), cast([b'0'; 32])),
        cast([*ids, *rest]),
    );
    let pairs = avx2._mm256_maddubs_epi16(digits, cast([[10_u8, 1]; 16]));
    let fours = avx2._mm256_madd_epi16(pairs, cast([[100_i16, 1]; 8]));
    let factors: [[i16; 2]; 8] = [
        [10_000, 1],
        [10_000, 1],
        [0, 0],
        [0, 0],
        [1, 0],
        [10_000, 1],
        [0, 1],
        [0, 0],
    ];
    let [user, title, _, _, hundredths, last_eight, first_two, _]: [u32; 8] =
        cast(avx2._mm256_madd_epi16(avx2._mm256_packus_epi32(fours, fours), cast(factors)));

    let time = Time(i64::from(first_two) * 100_000_000 + i64::from(last_eight));
    Some((
        Row::rate(Key(user), Key(title), Rating(hundredths as i16), Some(time)),
        line_feed + 1,
    ))
}
