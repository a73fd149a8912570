//! Runs a client as a child process, and records its measurements.
//!
//! The protocol: a client prints `ready` once it is set up, and starts when it reads a line from
//! stdin. It then prints the elapsed seconds, the number of ids and their digest (or `error`), and
//! exits when stdin closes.

use std::ffi::OsString;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::Result;
use crate::target::Target;
use crate::work::{Ids, Work};

pub(crate) struct Runner {
    pub(crate) name: &'static str,
    pub(crate) command: Vec<OsString>,
}

impl Runner {
    pub(crate) fn own(name: &'static str, mode: &str) -> Result<Self> {
        Ok(Self {
            name,
            command: vec![std::env::current_exe()?.into(), "child".into(), mode.into()],
        })
    }

    fn run(&self, work: Work, server: &dyn Target, truth: &Ids) -> Result<Figures> {
        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]).args([work.name(), server.url()]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (mut input, output) = child.stdin.take().zip(child.stdout.take()).ok_or("no pipes")?;
        let mut lines = BufReader::new(output).lines();
        let mut next_line = || lines.next().ok_or(format!("{} failed", self.name));
        next_line()??;
        server.reset()?;
        writeln!(input)?;
        let (report, cost) = (next_line()??, server.cost()?);
        let megabytes = peak_megabytes(child.id());
        drop(input);
        child.wait()?;
        let [seconds, count, digest] = report.split(' ').collect::<Vec<_>>()[..] else {
            return Err(format!("{} printed {report}", self.name).into());
        };
        let wrong = (digest != truth.digest()).then(|| match digest {
            "error" => "an error".to_owned(),
            _ => format!("wrong ({count} ids)"),
        });
        let (requests, bytes) = (cost.requests as f64, cost.bytes as f64);
        let buffers = cost.buffers.map_or(f64::NAN, |it| it as f64);
        Ok(Figures { seconds: seconds.parse()?, requests, bytes, buffers, megabytes, wrong })
    }
}

/// Reads a process's peak memory from Linux's `/proc`. Returns NaN on other systems.
fn peak_megabytes(process: u32) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let kibibytes = status
        .split_once("VmHWM:")
        .and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
    kibibytes.unwrap_or(f64::NAN) * 1024.0 / 1e6
}

pub(crate) struct Figures {
    seconds: f64,
    requests: f64,
    bytes: f64,
    buffers: f64,
    megabytes: f64,
    wrong: Option<String>,
}

impl Figures {
    pub(crate) fn seconds(&self) -> f64 {
        self.seconds
    }

    pub(crate) fn buffers(&self) -> f64 {
        self.buffers
    }

    pub(crate) fn megabytes(&self) -> f64 {
        self.megabytes
    }
}

pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

pub(crate) struct Bench {
    ratios: Vec<(String, f64)>,
}

impl Bench {
    pub(crate) fn new() -> Self {
        println!(
            "| Work | Ids | Client | Seconds | Requests | MB received | Peak MB |\n|---|---|---|---|---|---|---|"
        );
        Self { ratios: Vec::new() }
    }

    /// Computing the expected ids first also builds the server's indexes, so no client's time
    /// includes that work.
    pub(crate) fn measure(
        &self,
        runner: &Runner,
        work: Work,
        server: &dyn Target,
        runs: usize,
    ) -> Result<Figures> {
        let truth = server.truth(work)?;
        let row = format!("| {} | {} | {} |", work.name(), truth.count, runner.name);
        let mut all = Vec::new();
        for _ in 0..runs {
            let figures = runner.run(work, server, &truth)?;
            if let Some(wrong) = &figures.wrong {
                println!("{row} {wrong} | | | |");
                return Ok(figures);
            }
            all.push(figures);
        }
        let middle = |figure: fn(&Figures) -> f64| median(all.iter().map(figure).collect());
        let (seconds, megabytes) = (middle(Figures::seconds), middle(Figures::megabytes));
        let (requests, bytes) = (middle(|it| it.requests), middle(|it| it.bytes));
        let buffers = middle(Figures::buffers);
        println!("{row} {seconds:.3} | {requests} | {:.1} | {megabytes:.0} |", bytes / 1e6);
        Ok(Figures { seconds, requests, bytes, buffers, megabytes, wrong: None })
    }

    /// Records a ratio, unless either client returned wrong rows.
    pub(crate) fn ratio(
        &mut self,
        name: &str,
        over: &Figures,
        under: &Figures,
        figure: fn(&Figures) -> f64,
    ) {
        if over.wrong.is_none() && under.wrong.is_none() && !figure(over).is_nan() {
            self.note(name, figure(over) / figure(under));
        }
    }

    pub(crate) fn against(&mut self, name: &str, theirs: &Figures, ours: &Figures) {
        self.ratio(&format!("{name} over ours, time"), theirs, ours, Figures::seconds);
        self.ratio(&format!("{name} over ours, requests"), theirs, ours, |it| it.requests);
    }

    pub(crate) fn note(&mut self, name: &str, ratio: f64) {
        self.ratios.push((name.to_owned(), ratio));
    }

    pub(crate) fn print_ratios(&self) {
        println!("\n| Ratio | |\n|---|---|");
        self.ratios.iter().for_each(|(name, ratio)| println!("| {name} | {ratio:.2} |"));
    }
}
