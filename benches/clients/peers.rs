//! Installs the Python and Node clients under Cargo's target folder.

use std::path::Path;
use std::process::Command;

use crate::Result;
use crate::measure::Runner;

const NODE_PACKAGES: [&str; 3] =
    ["@graphprotocol/client-auto-pagination@2.0.7", "@graphql-tools/wrap@10", "graphql@16"];

pub(crate) fn install() -> Result<Vec<Runner>> {
    let scripts = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/clients/peers");
    let home = Path::new(env!("CARGO_TARGET_TMPDIR")).join("peers");
    let (python, node_script) = (home.join("bin/python"), home.join("graph_client.mjs"));
    run(Command::new("python3").args(["-m", "venv"]).arg(&home))?;
    run(Command::new(&python).args([
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "subgrounds==1.9.1",
    ]))?;
    run(Command::new("npm")
        .args(["install", "--silent", "--prefix"])
        .arg(&home)
        .args(NODE_PACKAGES))?;
    // Node looks for packages beside the script.
    std::fs::copy(scripts.join("graph_client.mjs"), &node_script)?;
    Ok(vec![
        Runner {
            name: "Python Subgrounds 1.9.1",
            command: vec![python.into(), scripts.join("python_subgrounds.py").into()],
        },
        Runner {
            name: "client-auto-pagination 2.0.7",
            command: vec!["node".into(), node_script.into()],
        },
    ])
}

fn run(command: &mut Command) -> Result<()> {
    match command.status() {
        Ok(status) if status.success() => Ok(()),
        outcome => {
            Err(format!("{command:?} gave {outcome:?}; the word `rust` leaves the peers out")
                .into())
        }
    }
}
