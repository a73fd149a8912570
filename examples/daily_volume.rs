//! Draws an SVG chart of the daily volume in dollars: `cargo run --example daily_volume [OUT.svg]`.
//!
//! It reads a local subgraph of sample data, or the subgraph at `SUBGRAPH_URL`.

use std::collections::BTreeMap;
use std::error::Error;

use plotters::prelude::*;
use serde_json::Value;
use subgrounds::prelude::*;
use subgrounds_testkit::{Row, Subgraph, sample};

#[subgrounds::schema("schemas/dex.json")]
mod dex {}

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Trade {
    timestamp: BigInt,
    amount_usd: BigDecimal,
}

const DAY: i64 = 86_400;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let local;
    let client = match std::env::var("SUBGRAPH_URL") {
        Ok(url) => Client::new(url)?,
        Err(_) => {
            local = month_of_swaps()?.serve()?;
            Client::new(local.url())?
        }
    };

    let mut volumes: BTreeMap<i64, f64> = BTreeMap::new();
    let mut trades = client.stream(&dex::swaps().select::<Trade>());
    while let Some(trade) = trades.try_next().await? {
        let day = trade.timestamp.to_f64() as i64 / DAY;
        *volumes.entry(day).or_default() += trade.amount_usd.to_f64();
    }

    let path = std::env::args().nth(1).unwrap_or_else(|| "daily-volume.svg".to_owned());
    draw(&volumes, &path)?;
    println!("Charted {} swaps over {} days in {path}", trades.info().rows(), volumes.len());
    Ok(())
}

fn draw(volumes: &BTreeMap<i64, f64>, path: &str) -> Result<(), Box<dyn Error>> {
    let days = volumes.keys().next().zip(volumes.keys().next_back());
    let (first, last) = days.ok_or("the subgraph has no swaps")?;
    let highest = volumes.values().copied().fold(1.0, f64::max);

    let canvas = SVGBackend::new(path, (800, 340)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&canvas)
        .caption("Daily volume, in millions of dollars", ("sans-serif", 22))
        .margin(16)
        .x_label_area_size(28)
        .y_label_area_size(44)
        .build_cartesian_2d(*first as f64 - 0.7..*last as f64 + 0.7, 0.0..highest * 1.05)?;
    chart
        .configure_mesh()
        .disable_x_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style(("sans-serif", 15))
        .x_labels(8)
        .x_label_formatter(&|day| date(*day as i64))
        .y_labels(6)
        .y_label_formatter(&|dollars| (dollars / 1e6).to_string())
        .draw()?;
    chart.draw_series(volumes.iter().map(|(day, dollars)| {
        let corners = [(*day as f64 - 0.4, 0.0), (*day as f64 + 0.4, *dollars)];
        Rectangle::new(corners, RGBColor(0x4c, 0x6e, 0xdb).filled())
    }))?;
    Ok(canvas.present()?)
}

fn date(day: i64) -> String {
    let time = jiff::Timestamp::from_second(day.saturating_mul(DAY)).unwrap_or_default();
    time.strftime("%F").to_string()
}

/// The sample's 1,000 blocks cover only about three hours, so this spreads their swaps over 30
/// days.
fn month_of_swaps() -> Result<Subgraph, Box<dyn Error>> {
    const NEW_YEAR_2024: i64 = 1_704_067_200;
    let mut rows: Vec<Row> = Vec::new();
    for row in sample::Sample::default().rows() {
        let mut row = serde_json::to_value(row)?;
        if let (Some("Swap"), Some(block)) = (row["entity"].as_str(), row["from"].as_i64()) {
            let time = NEW_YEAR_2024 + (block - 1) * 30 * DAY / i64::from(sample::HEAD);
            row["data"]["timestamp"] = Value::from(time.to_string());
        }
        rows.push(serde_json::from_value(row)?);
    }
    Ok(Subgraph::builder(sample::schema()).rows(rows).build()?)
}
