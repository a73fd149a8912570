//! The transitions, as tables. Each line gives an outcome, and the state and action that follow.

use super::*;
use crate::pagination::Limits;
use crate::replication::{ListState, RecentHashes, ReplicaState};
use crate::{Block, ErrorKind};

fn feed() -> Policy {
    let (kind, target, limits) = (ReplicaKind::Feed, Target::Head, Limits::default());
    Policy { kind, target, restarts: 1, finality_depth: 250, confirm_blocks: None, limits }
}

fn copy() -> Policy {
    Policy { kind: ReplicaKind::Copy, ..feed() }
}

fn fixed() -> Policy {
    Policy { target: Target::Fixed, ..copy() }
}

fn head_of(deployment: &str, number: u64) -> Head {
    let hash = |number: u64| format!("0x{number:08x}").parse().unwrap();
    let block = Block::new(number, Some(hash(number)));
    Head {
        hashes: RecentHashes::at(&block, Some(&hash(number - 1)), Some(deployment)),
        target: number,
    }
}

fn empty() -> Replica {
    let mut replica = Replica::new(ReplicaState::default(), Default::default(), &[]);
    replica.state.position.lists.push(ListState::default());
    replica.history.set_row_counts([100_000].into_iter());
    replica
}

/// Returns a replica at block 1000, with `recent_rows` rows written since block 750.
fn at_1000(recent_rows: u64) -> Replica {
    let mut replica = Replica { is_first_pass: false, ..empty() };
    let position = &mut replica.state.position;
    (position.block, position.hashes, position.finalized) =
        (1000, head_of("A", 1000).hashes, Some(750));
    position.lists[0].recent_rows = Some(recent_rows);
    replica
}

fn moving(mut replica: Replica, gap: u64) -> Replica {
    (0..2).for_each(|_| replica.history.on_new_head(gap));
    replica
}

/// Reads an outcome from a table, and changes the replica as the driver would.
fn outcome(words: &str, replica: &mut Replica) -> Outcome {
    let words: Vec<&str> = words.split(' ').collect();
    let number = |index: usize| words[index].parse::<u64>().unwrap();
    let error = Error::new(ErrorKind::ChainChanged, "the server's words");
    match words[0] {
        "head" => Outcome::Head(head_of("A", number(1))),
        "redeployed" => Outcome::Head(head_of("B", number(1))),
        "polled" => Outcome::Polled,
        "polled-in-full" => {
            replica.state.position = at_1000(0).state.position;
            Outcome::PolledInFull
        }
        "unconfirmed" => {
            replica.is_mixed = true;
            Outcome::Unconfirmed
        }
        "loaded" => {
            let pass = replica.state.load.as_mut().unwrap();
            (pass.list, pass.lowest_block) = (1, Some(number(1)));
            replica.end_pass();
            Outcome::Loaded { rows: words.get(2).map_or(0, |_| number(2)) }
        }
        "pruned" | "pruned-midway" => {
            let rows_read = (words[0] == "pruned-midway").then_some(5000);
            replica.is_mixed |= rows_read.is_some();
            Outcome::Pruned(PrunedBlock { error, earliest: number(1), rows_read, unchecked_ids: 0 })
        }
        "found" => Outcome::FoundDirtyRows,
        "not-a-descendant" => Outcome::NotADescendant,
        "deep-reorg" => Outcome::DeepReorg,
        "unexplained" => Outcome::UnexplainedRows,
        "dependency-changed" => Outcome::DependencyChanged,
        "detached" => Outcome::ReferenceDetached,
        "final-block-unavailable" => Outcome::FinalBlockUnavailable,
        "reorged" => {
            replica.is_mixed = true;
            Outcome::Reorged(error)
        }
        "failed" => Outcome::Failed(error),
        other => panic!("no outcome is called {other}"),
    }
}

fn describe(machine: &Machine, action: Action) -> String {
    let action = match action {
        Action::ReadHead { at_least: 0 } => "read head".to_owned(),
        Action::ReadHead { at_least } => format!("read head {at_least}"),
        Action::Poll(plan) => {
            let since = match plan.since {
                Since::LastPoll { .. } => "since last poll",
                Since::Finalized => "since finalized",
                Since::Nothing => "everything",
            };
            let at = plan.held_back_at.map(|it| format!(" at {it}")).unwrap_or_default();
            let moved = plan.moves_finalized.then(|| format!(", finalize {}", plan.final_block));
            format!("poll {since}{at}{}", moved.unwrap_or_default())
        }
        Action::Load { block } => format!("load at {block}"),
        Action::FindDirtyRows { block } => format!("compare with {block}"),
        Action::Finish(ending) => return format!("finish: {ending:?}"),
        Action::Fail(error) => return format!("fail: {error}"),
    };
    let state = format!("{:?}", machine.state);
    format!("{}: {action}", state.split(' ').next().unwrap())
}

/// Runs the machine through a table. The first line's outcome must be `start`. An expected failure
/// may give only the beginning of its message.
#[track_caller]
fn assert_table(policy: Policy, mut replica: Replica, table: &str) {
    let (mut machine, first) = Machine::start(&replica, policy);
    let mut first = Some(first);
    for line in table.trim().lines() {
        let (words, expected) = line.split_once("->").unwrap();
        let action = first.take().unwrap_or_else(|| {
            let outcome = outcome(words.trim(), &mut replica);
            machine.step(&mut replica, outcome)
        });
        let (actual, expected) = (describe(&machine, action), expected.trim());
        let is_match =
            actual == expected || (expected.starts_with("fail") && actual.starts_with(expected));
        assert!(is_match, "in `{}`, it is `{actual}`", line.trim());
    }
}

#[test]
fn the_head_is_read_first_unless_it_keeps_moving() {
    assert_table(
        feed(),
        at_1000(100),
        "
        start     -> CheckingHead: read head
        head 1000 -> finish: Unchanged",
    );
    assert_table(
        feed(),
        moving(at_1000(100), 8),
        "
        start  -> CheckingHead: poll since finalized
        polled -> finish: Updated",
    );
    assert_table(
        feed(),
        moving(at_1000(100), 1),
        "
        start            -> CheckingHead: poll since last poll
        not-a-descendant -> CatchingUp: poll since finalized",
    );
    assert_table(
        feed(),
        moving(at_1000(100), 1),
        "
        start     -> CheckingHead: poll since last poll
        head 1000 -> finish: Unchanged",
    );
}

#[test]
fn parents_are_looked_up_only_if_that_costs_less_than_the_recent_rows() {
    for (recent_rows, head, since) in [
        (100, 1001, "last poll"),
        (4000, 1002, "finalized"),
        (50_000, 1010, "last poll"),
        (50_000, 1030, "last poll"),
        (50_000, 1040, "finalized"),
        (7000, 1008, "finalized"),
    ] {
        let table = format!(
            "start -> CheckingHead: read head\nhead {head} -> CatchingUp: poll since {since}"
        );
        assert_table(feed(), at_1000(recent_rows), &table);
    }
}

#[test]
fn the_finalized_block_moves_with_a_poll_if_the_server_has_it() {
    assert_table(
        feed(),
        at_1000(100),
        "
        start                   -> CheckingHead: read head
        head 1100               -> CatchingUp: poll since finalized, finalize 850
        pruned 900              -> Recovering: read head
        head 1100               -> CatchingUp: poll since finalized, finalize 900
        final-block-unavailable -> CatchingUp: poll since finalized",
    );
}

#[test]
fn a_feed_starts_at_the_head_and_a_copy_at_a_final_block() {
    assert_table(
        feed(),
        empty(),
        "
        start          -> CheckingHead: read head
        head 1000      -> CatchingUp: poll everything
        polled-in-full -> FindingDirtyRows: compare with 750
        pruned 900     -> Recovering: read head
        head 1000      -> FindingDirtyRows: compare with 900
        failed         -> finish: Updated",
    );
    assert_table(
        copy(),
        empty(),
        "
        start      -> CheckingHead: read head
        head 1000  -> Loading: load at 750
        detached   -> Loading: load at 750
        loaded 750 -> CatchingUp: poll since finalized
        polled     -> finish: Updated",
    );
}

#[test]
fn a_lagging_server_or_a_new_deployment_depends_on_the_kind() {
    for (policy, outcome, next) in [
        (feed(), "head 990", "finish: Behind { head: 990, last: 1000 }"),
        (copy(), "head 990", "CheckingHead: read head 1000"),
        (fixed(), "head 990", "fail: the mirror is at block 1000, and cannot go back"),
        (
            feed(),
            "redeployed 500",
            "CatchingUp: read head\nredeployed 500 -> CatchingUp: poll everything",
        ),
        (copy(), "redeployed 500", "fail: the rows come from deployment A"),
    ] {
        let table = format!("start -> CheckingHead: read head\n{outcome} -> {next}");
        assert_table(policy, at_1000(100), &table);
    }
}

#[test]
fn an_unconfirmed_poll_is_repeated_and_then_accepted_or_held_back() {
    let repeat = "
        start       -> CheckingHead: read head
        head 1001   -> CatchingUp: poll since last poll
        unconfirmed -> CatchingUp: poll since finalized
        unconfirmed";
    for (policy, rest) in [
        (feed(), "finish: Updated"),
        (fixed(), "fail: a reorg of block 1000 cannot be ruled out"),
        (copy(), "HeldBack: read head\nhead 1100 -> finish: Abandoned"),
        (
            copy(),
            "HeldBack: read head\nhead 1300 -> HeldBack: poll since finalized at 1050\nunconfirmed -> finish: HeldBack",
        ),
    ] {
        assert_table(policy, at_1000(100), &format!("{repeat} -> {rest}"));
    }
}

#[test]
fn reorgs_and_reloads_share_one_budget_of_restarts() {
    assert_table(
        feed(),
        moving(at_1000(100), 1),
        "
        start   -> CheckingHead: poll since last poll
        reorged -> CatchingUp: poll since finalized
        reorged -> fail: the server's words",
    );
    assert_table(
        copy(),
        moving(at_1000(100), 1),
        "
        start       -> CheckingHead: poll since last poll
        deep-reorg  -> CatchingUp: read head
        head 1001   -> Loading: load at 751
        loaded 751  -> CatchingUp: poll since finalized
        reorged     -> CatchingUp: poll since finalized
        unexplained -> fail: the server has rows that its changes do not explain",
    );
}

#[test]
fn a_pruned_load_moves_to_the_earliest_block_and_then_to_the_middle_of_the_history() {
    assert_table(
        copy(),
        empty(),
        "
        start              -> CheckingHead: read head
        head 1000          -> Loading: load at 750
        pruned 980         -> Recovering: read head
        head 1000          -> Loading: load at 980
        pruned 982         -> Recovering: read head
        head 1002          -> Loading: load at 992
        pruned-midway 1000 -> Recovering: read head
        head 1020          -> Loading: load at 1010",
    );
    assert_table(
        fixed(),
        empty(),
        "
        start       -> CheckingHead: read head
        head 1000   -> Loading: load at 750
        pruned 1001 -> Recovering: read head
        head 1000   -> fail: the server's words. Choose a later block",
    );
}

#[test]
fn a_pruned_poll_loads_its_changes_first_for_as_long_as_they_shrink() {
    let mut table = "start -> CheckingHead: poll since last poll".to_owned();
    let backlogs = [9000, 8000, 7000, 6000, 5000, 5000, 4000, 4500, 4500];
    for (head, backlog) in (2000..).step_by(1000).zip(backlogs) {
        let block = head - 250;
        table += &format!(
            "
            pruned-midway {} -> Recovering: read head
            head {head} -> Loading: load at {block}
            loaded {block} {backlog} -> CatchingUp: poll since finalized",
            head - 500
        );
    }
    table += "
        pruned-midway 10500 -> Recovering: read head
        head 11000          -> fail: the rows change about as fast as they can be read";
    assert_table(copy(), moving(at_1000(100), 1), &table);
}

#[test]
fn a_server_that_refuses_every_block_is_given_up() {
    let retry = "\npruned 1 -> Recovering: read head\nhead 1000 ->";
    let retries = format!("{retry} Loading: load at 750").repeat(7);
    assert_table(
        copy(),
        empty(),
        &format!(
            "
        start     -> CheckingHead: read head
        head 1000 -> Loading: load at 750{retries}{retry} fail: the server's words. Use a server"
        ),
    );
}

#[test]
fn a_feed_keeps_the_querys_order_for_as_long_as_it_may_restart() {
    assert_table(
        feed(),
        empty(),
        "
        start              -> CheckingHead: read head
        head 1000          -> CatchingUp: poll everything
        pruned-midway 1001 -> Recovering: read head
        head 1500          -> CatchingUp: poll everything
        pruned-midway 1501 -> Recovering: read head
        head 2000          -> Loading: load at 1750
        dependency-changed -> Loading: load at 1750",
    );
}
