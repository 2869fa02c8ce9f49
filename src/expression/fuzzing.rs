//! What the target `expressions` in `fuzz/` runs.

use super::{Expression, Value};

/// The first line is an expression, and the others are values. It is refused with a place within it, or else it never
/// holds together with its negation.
pub fn expressions(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let mut lines = text.split('\n');
    let written = lines.next().unwrap_or_default();
    let expression = match Expression::parse(written) {
        Ok(expression) => expression,
        Err(mistake) => return assert!(mistake.place <= written.chars().count()),
    };

    let read = |line: &str| match serde_json::from_str::<&serde_json::value::RawValue>(line) {
        Ok(json) => Value::of_json(json.get()),
        Err(_) => Value::of_text(line),
    };
    let values: Vec<Value> = lines.map(read).collect();
    let input = |place: usize| values.get(place).unwrap_or(&Value::Null);
    let holds = expression.holds(&input);
    if let Ok(negation) = Expression::parse(&format!("NOT ({written})")) {
        let input = |place: usize| values.get(place).unwrap_or(&Value::Null);
        assert!(!(holds && negation.holds(&input)));
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::IndexedRandom;

    #[test]
    fn any_run_of_tokens_is_parsed_or_refused() {
        let pieces: Vec<&str> = "a b $v $title.x now ( ) ( ) , = <> < >= - + 7d 1 .5 1e999 'é' ' \" AND OR NOT IN IS NULL BETWEEN true".split(' ').collect();
        let mut random = crate::math::random::seeded([1]);
        for _ in 0..30_000 {
            let count = random.random_range(0..8);
            let words: Vec<&str> = (0..count)
                .filter_map(|_| pieces.choose(&mut random).copied())
                .collect();
            super::expressions(
                format!("{}\n[1,\"a\",null,[2]]\nno\n2024-01-01", words.join(" ")).as_bytes(),
            );
        }
    }
}
