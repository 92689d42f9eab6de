//! RNSM against rebuilding and against CM, on a whole set.

use drumlin::unstable::GraphOptions;

use crate::graphs::Parts;
use crate::methods::Method;
use crate::outcome::{Outcome, heading};
use crate::splits::Split;
use crate::support::{self, DataSet};

/// A job is run this often, unless its runs have taken this long.
const RUNS: usize = 7;
const ENOUGH_SECONDS: f64 = 25.0;
const CM_BEAMS: [usize; 4] = [10, 14, 20, 28];

pub fn run(set: &DataSet) {
    heading(set, "the targets");
    let options = GraphOptions::default();
    let [wide, whole] = [GraphOptions { beam: 200, ..options }, options]
        .map(|options| Parts::unlinked(set, options));
    let [halves, eighths] =
        [2, 8].map(|count| Parts::build(set, Split::InOrder.apply(set, count), options));
    let mut jobs = vec![
        ("whole", "rebuild, beam 200".to_owned(), &wide, Method::Rebuild),
        ("whole", "rebuild, default beam".to_owned(), &whole, Method::Rebuild),
        ("2 in order", "RNSM".to_owned(), &halves, Method::Rnsm),
        ("8 in order", "RNSM".to_owned(), &eighths, Method::Rnsm),
    ];
    jobs.extend(
        CM_BEAMS.map(|beam| {
            ("2 in order", format!("CM, beam {beam}"), &halves, Method::Cm(Some(beam)))
        }),
    );

    // In turn, so that a noisy spell falls on all alike.
    let mut runs = vec![Vec::<Outcome>::new(); jobs.len()];
    for _ in 0..RUNS {
        for ((_, _, parts, method), runs) in jobs.iter().zip(&mut runs) {
            if runs.iter().map(|run| run.seconds).sum::<f64>() < ENOUGH_SECONDS {
                runs.push(parts.measure(method));
            }
        }
    }
    let outcomes: Vec<_> = runs.iter().map(|runs| Outcome::median(runs)).collect();
    for ((label, name, ..), outcome) in jobs.iter().zip(&outcomes) {
        outcome.print(label, name);
    }
    compare(set, &outcomes);
}

fn compare(set: &DataSet, outcomes: &[Outcome]) {
    let [wide, whole, halves, eighths, cm @ ..] = outcomes else { unreachable!() };
    let cheapest_cm = cm.iter().find(|cm| cm.excess_over(whole) <= 0.1);
    println!("\n| merge | times faster | search cost over the whole graph's |\n|---|--:|--:|");
    for (name, baseline, merge) in [
        ("2 halves, against rebuilding with beam 200", Some(wide), halves),
        ("2 halves, against rebuilding with the default beam", Some(whole), halves),
        ("2 halves, against CM at its cheapest beam within 10%", cheapest_cm, halves),
        ("8 parts, against rebuilding with beam 200", Some(wide), eighths),
    ] {
        let ratio = baseline.map_or(f64::NAN, |baseline| baseline.seconds / merge.seconds);
        println!("| {name} | {ratio:.1} | {:+.0}% |", 100.0 * merge.excess_over(whole));
    }
    let curves = [
        ("rebuild, beam 200", &wide.rates),
        ("rebuild", &whole.rates),
        ("2 halves merged", &halves.rates),
        ("8 parts merged", &eighths.rates),
    ];
    support::save(&format!("merge-{}", set.name), &curves);
}
