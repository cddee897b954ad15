//! TPC-H's queries, from the templates in the crate `tpchgen`.

use datafusion::arrow::util::display::array_value_to_string;
use datafusion::common::Result;
use datafusion::prelude::SessionContext;

pub const TABLES: [&str; 8] =
    ["customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier"];

/// For each query, the values with which the benchmark's answers are validated.
const PARAMETERS: [&str; 22] = [
    "90",
    "15,BRASS,EUROPE",
    "BUILDING,1995-03-15",
    "1993-07-01",
    "ASIA,1994-01-01",
    "1994-01-01,0.06,24",
    "FRANCE,GERMANY",
    "BRAZIL,AMERICA,ECONOMY ANODIZED STEEL",
    "green",
    "1993-10-01",
    "GERMANY,0.0001",
    "MAIL,SHIP,1994-01-01",
    "special,requests",
    "1995-09-01",
    "1996-01-01",
    "Brand#45,MEDIUM POLISHED,49,14,23,45,19,3,36,9",
    "Brand#23,MED BOX",
    "300",
    "Brand#12,Brand#23,Brand#34,1,10,20",
    "forest,1994-01-01,CANADA",
    "SAUDI ARABIA",
    "13,31,23,29,30,18,17",
];

/// The statements of each query.
pub fn all() -> impl Iterator<Item = Vec<String>> {
    (1..).zip(PARAMETERS).map(|(number, parameters)| {
        let template = tpchgen::q_and_a::queries::query(number).expect("there are 22");
        // DataFusion takes no precision after an interval's unit.
        let mut text = template.replace("day (3)", "day").replace(":s", "");
        // Backwards, or `:1` would replace the start of `:10`.
        for (at, value) in Vec::from_iter(parameters.split(',').enumerate()).into_iter().rev() {
            text = text.replace(&format!(":{}", at + 1), value);
        }
        text.split_terminator(';').map(String::from).collect()
    })
}

/// Without this, `0.06 + 0.01` is a float below 0.07, and the answers are not the benchmark's.
pub const EXACT_NUMBERS: &str = "datafusion.sql_parser.parse_float_as_decimal";

pub type Answer = Vec<datafusion::arrow::array::RecordBatch>;

pub async fn run(session: &SessionContext, statements: &[String]) -> Result<Answer> {
    let mut batches = Vec::new();
    for statement in statements {
        batches.extend(session.sql(statement).await?.collect().await?);
    }
    Ok(batches)
}

/// Sorted, since rows that tie may come in any order.
pub fn rows(answer: &Answer) -> Result<Vec<Vec<String>>> {
    let mut rows = Vec::new();
    for batch in answer {
        for row in 0..batch.num_rows() {
            let cells = batch.columns().iter().map(|column| array_value_to_string(column, row));
            rows.push(cells.collect::<Result<_, _>>()?);
        }
    }
    rows.sort();
    Ok(rows)
}
