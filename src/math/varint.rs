//! LEB128 numbers, and signed steps from one to the next in zigzag form. Stores hold these, so they never change.

#[inline]
pub(crate) fn put(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 128 {
        bytes.push(number as u8 | 128);
        number >>= 7;
    }
    bytes.push(number as u8);
}

#[inline]
pub(crate) fn put_step(bytes: &mut Vec<u8>, last: &mut i64, value: i64) {
    let step = value - std::mem::replace(last, value);
    put(bytes, (step << 1 ^ step >> 63) as u64);
}

#[inline]
pub(crate) fn take(bytes: &mut &[u8]) -> Option<u64> {
    // Up to four bytes are decoded at once: their number is too irregular for a branch on each.
    if let Some(word) = bytes.first_chunk().map(|word| u32::from_le_bytes(*word))
        && let ends @ 1.. = !word & 0x8080_8080
    {
        let bits = word & (ends ^ (ends - 1));
        *bytes = &bytes[ends.trailing_zeros() as usize / 8 + 1..];
        return Some(
            (bits & 0x7f | bits >> 1 & 0x3f80 | bits >> 2 & 0x1f_c000 | bits >> 3 & 0xfe0_0000)
                .into(),
        );
    }
    let length = bytes.iter().take(10).position(|&byte| byte < 128)? + 1;
    Some(
        bytes
            .split_off(..length)?
            .iter()
            .rfold(0, |number, &byte| number << 7 | u64::from(byte & 127)),
    )
}

/// The next `N` numbers. Those within eight bytes come from one read, so that none waits for the length of the last.
#[inline(always)]
fn take_several<const N: usize>(bytes: &mut &[u8]) -> Option<[u64; N]> {
    let mut numbers = [0; N];
    let word = bytes
        .first_chunk()
        .map_or(u64::MAX, |word| u64::from_le_bytes(*word));
    let mut ends = !word & 0x8080_8080_8080_8080;
    if (1..N).fold(ends, |ends, _| ends & ends.wrapping_sub(1)) == 0 {
        for number in &mut numbers {
            *number = take(bytes)?;
        }
        return Some(numbers);
    }

    let pairs = word & 0x007f_007f_007f_007f | word >> 1 & 0x3f80_3f80_3f80_3f80;
    let fours = pairs & 0x0000_3fff_0000_3fff | pairs >> 2 & 0x0fff_c000_0fff_c000;
    let bits = fours & 0x0fff_ffff | fours >> 4 & 0x00ff_ffff_f000_0000;
    let mut start = 0;
    for number in &mut numbers {
        let end = ends.trailing_zeros() as usize / 8 + 1;
        *number = (bits & ((1 << (7 * end)) - 1)) >> (7 * start);
        (start, ends) = (end, ends & (ends - 1));
    }
    *bytes = &bytes[start..];
    Some(numbers)
}

/// Moves each value on by the next step.
#[inline(always)]
pub(crate) fn steps<const N: usize>(bytes: &mut &[u8], values: [&mut i64; N]) -> Option<()> {
    for (value, zigzag) in values.into_iter().zip(take_several::<N>(bytes)?) {
        *value = value.wrapping_add((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
    }
    Some(())
}

#[inline]
pub(crate) fn step(bytes: &mut &[u8], value: &mut i64) -> Option<i64> {
    steps(bytes, [&mut *value]).map(|()| *value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_length_come_back_three_at_a_time() {
        let sizes = || {
            (0..64)
                .step_by(3)
                .map(|shift| 0xd6e8_feb8_6659_fd93_u64 >> shift)
        };
        for (first, second) in sizes().flat_map(|first| sizes().map(move |second| (first, second)))
        {
            for (third, padding) in sizes().flat_map(|third| [(third, 0), (third, 8)]) {
                let mut bytes = Vec::new();
                [first, second, third]
                    .into_iter()
                    .for_each(|number| put(&mut bytes, number));
                bytes.resize(bytes.len() + padding, 5);

                let rest = &mut bytes.as_slice();
                assert_eq!(take_several(rest), Some([first, second, third]));
                assert_eq!(rest.len(), padding);
            }
        }
    }
}
