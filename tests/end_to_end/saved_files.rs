//! Files as people and spreadsheets save them give the result of the clean file.

use crate::support::Scratch;

const RATINGS: &str =
    "userId,movieId,rating,timestamp\n1,1,4.5,1120000000\n2,1,3.0,1220000000\n2,2,0.5,1320000000\n";
const MOVIES: &str = "movieId,title,genres\n1,Amélie – €5 (2001),Comedy|Romance\n2,Plain,Drama\n";

fn each_line(text: &str, change: impl Fn(usize, &str) -> String) -> Vec<u8> {
    text.lines()
        .enumerate()
        .map(|(number, line)| change(number, line) + "\n")
        .collect::<String>()
        .into()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    "\u{feff}"
        .encode_utf16()
        .chain(text.encode_utf16())
        .flat_map(bytes)
        .collect()
}

type Saving = fn(&str) -> Vec<u8>;

const SAVINGS: &[(&str, Saving)] = &[
    ("byte-order mark", |text| format!("\u{feff}{text}").into()),
    ("UTF-16 with tabs", |text| {
        utf16(
            &text.replace(',', "\t").replace('\n', "\r\n"),
            u16::to_le_bytes,
        )
    }),
    ("UTF-16, big-endian", |text| utf16(text, u16::to_be_bytes)),
    ("Windows-1252", |text| {
        encoding_rs::WINDOWS_1252.encode(text).0.into()
    }),
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("semicolons and decimal commas", |text| {
        text.replace(',', ";").replace('.', ",").into()
    }),
    ("a sep= line", |text| {
        format!("sep=;\n{}", text.replace(',', ";")).into()
    }),
    ("capitals", |text| {
        each_line(text, |number, line| {
            if number == 0 {
                line.to_uppercase()
            } else {
                line.into()
            }
        })
    }),
    ("spaces", |text| {
        each_line(text, |_, line| format!(" {} ", line.replace(',', " , ")))
    }),
    ("everything quoted", |text| {
        each_line(text, |_, line| {
            format!("\"{}\"", line.replace(',', "\",\""))
        })
    }),
    ("empty rows", |text| {
        each_line(text, |_, line| format!("\n{line}\n,,"))
    }),
    ("a heading", |text| {
        format!("Export of 3 May, 2020\n\n{text}").into()
    }),
    ("extra columns", |text| {
        each_line(text, |number, line| {
            format!("{line},{},", if number == 0 { "remark" } else { "x" })
        })
    }),
    ("a data frame's index", |text| {
        each_line(text, |number, line| {
            format!(
                "{},{line}",
                number
                    .checked_sub(1)
                    .map_or(String::new(), |index| index.to_string())
            )
        })
    }),
    ("no final newline", |text| text.trim_end().into()),
];

#[test]
fn every_way_of_saving_gives_the_clean_result() {
    let scratch = Scratch::with(&[("ratings.csv", RATINGS), ("movies.csv", MOVIES)]);
    let result = || {
        scratch.ok("convert . --to csv --out out/");
        scratch.read("out/ratings.csv") + &scratch.read("out/movies.csv")
    };
    let clean = result();
    assert!(
        clean.contains("1,1,4.5,1120000000")
            && clean.contains("1,Amélie – €5 (2001),2001,Comedy|Romance")
    );
    for (name, save) in SAVINGS {
        scratch.write("ratings.csv", save(RATINGS));
        scratch.write("movies.csv", save(MOVIES));
        assert_eq!(result(), clean, "{name}");
    }
}

#[test]
fn every_way_of_writing_a_time_gives_the_same_second() {
    let times = [
        "1120000000",
        "1120000000000",
        "1120000000.0",
        "20050628230640",
        "2005-06-28 23:06:40",
        "2005-06-29T01:06:40+02:00",
        "28.06.2005 23:06:40",
        "6/28/2005 11:06:40 PM",
        "28 Jun 2005 23:06:40",
    ];
    let scratch = Scratch::new();
    for time in times {
        // The last row is too near the end for the fast path.
        scratch.write(
            "r.csv",
            format!("user,item,rating,time\n1,1,4,{time}\n1,2,4,{time}\n"),
        );
        let converted = scratch.ok("convert --ratings r.csv --to csv --out -");
        assert_eq!(converted.matches(",1120000000\n").count(), 2, "{time}");
    }
}

#[test]
fn eight_digits_in_a_column_of_dates_are_a_date() {
    let scratch = Scratch::with(&[("bad.csv", "user,item,rating,date\n1,1,4,20201345\n")]);
    for name in ["date", "dt", "rating_date"] {
        scratch.write(
            "r.csv",
            format!("user,item,rating,{name}\n1,1,4,20210105.0\n1,1,5,20210105\n1,1,3,20200105"),
        );
        assert_eq!(
            scratch.lines("years --ratings r.csv"),
            ["2020,1,1,1,1,1,", "2021,1,1,1,1,1,"],
            "{name}"
        );
    }
    scratch.refuses(
        "years --ratings bad.csv",
        "bad.csv:2: \"2020-13-45\" is not a real date",
    );
}

#[test]
fn a_spreadsheets_day_counts_are_not_taken_for_1970() {
    let scratch = Scratch::with(&[
        ("days.csv", "user,item,rating,date\n1,1,4,43915\n"),
        ("dt.csv", "user,item,rating,dt\n1,1,4,43915\n"),
        ("moments.csv", "user,item,rating,time\n1,1,4,43915.75\n"),
    ]);
    for file in ["days.csv", "dt.csv", "moments.csv"] {
        scratch.refuses(
            &format!("years --ratings {file}"),
            &format!("{file}:2: time 43915"),
        );
    }
    assert!(scratch.lines("years --ratings days.csv --columns time=date")[0].starts_with("1970,"));
}

#[test]
fn a_stray_byte_does_not_garble_the_rest_of_a_name() {
    let scratch = Scratch::with(&[("ratings.csv", RATINGS)]);
    let rows = [
        "id,title\n1,Léon été ".as_bytes(),
        b"\xa3\n2,\x93CAF\xc9\x94\n",
    ];
    scratch.write("movies.csv", rows.concat());
    assert_eq!(
        scratch.lines("averages ."),
        ["1,Léon été £,2,3.75", "2,“CAFÉ”,1,0.5"]
    );
}

#[test]
fn a_file_whose_lines_end_in_returns_may_have_a_line_break_in_a_cell() {
    let titles = "id,name,description\r1,Teapot,\"Porcelain,\nhand-painted\"\r2,Cup,Small\r";
    let scratch = Scratch::with(&[("titles.csv", titles), ("ratings.csv", "1,1,4\n1,2,3\n")]);
    let names = crate::support::column(&scratch.json("averages ."), "title");
    assert_eq!(names, ["Teapot", "Cup"]);
}
