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

#[inline]
pub(crate) fn step(bytes: &mut &[u8], value: &mut i64) -> Option<i64> {
    let zigzag = take(bytes)?;
    *value = value.wrapping_add((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
    Some(*value)
}
