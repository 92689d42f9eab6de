//! RNSM against rebuilding, CM and FGIM, on a whole set.

use drumlin::unstable::GraphOptions;

use crate::graphs::Parts;
use crate::methods::Method;
use crate::outcome::{Outcome, Report};
use crate::splits::Split;
use crate::support::DataSet;

/// A job is run this often, unless its runs have taken this long.
const RUNS: usize = 5;
const ENOUGH_SECONDS: f64 = 10.0;
const CM_BEAMS: [(bool, &[usize]); 2] = [(false, &[14, 24, 40, 64]), (true, &[14, 24])];

pub fn run(set: &DataSet, report: &mut Report) {
    let options = GraphOptions::default();
    let [wide, whole] = [GraphOptions { beam: 200, ..options }, options]
        .map(|options| Parts::unlinked(set, options));
    let [halves, eighths] = [2, 8].map(|count| {
        Parts::build(set, Split::InOrder.apply(set, count), options, &Method::Rebuild)
    });
    let mut jobs = vec![
        ("whole", "rebuild with beam 200".to_owned(), &wide, Method::Rebuild),
        ("whole", "rebuild".into(), &whole, Method::Rebuild),
        ("whole", "rebuild in bulk".into(), &whole, Method::Bulk),
        ("8 in order", "RNSM".into(), &eighths, Method::Rnsm { has_offers: true }),
        ("2 in order", "RNSM".into(), &halves, Method::Rnsm { has_offers: true }),
        ("2 in order", "RNSM without offers".into(), &halves, Method::Rnsm { has_offers: false }),
        ("2 in order", "FGIM".into(), &halves, Method::Fgim),
    ];
    for (has_offers, beams) in CM_BEAMS {
        let name = if has_offers { "CM with offers" } else { "CM" };
        for &beam in beams {
            let method = Method::Cm { beam: Some(beam), has_offers };
            jobs.push(("2 in order", format!("{name}: beam {beam}"), &halves, method));
        }
    }

    // In turn, so that a noisy spell falls on all alike.
    let mut runs = vec![Vec::<Outcome>::new(); jobs.len()];
    for _ in 0..RUNS {
        for ((_, _, parts, method), runs) in jobs.iter().zip(&mut runs) {
            if runs.iter().map(|run| run.seconds).sum::<f64>() < ENOUGH_SECONDS {
                runs.push(parts.measure(method));
            }
        }
    }
    for ((label, name, ..), runs) in jobs.iter().zip(&runs) {
        report.add(label, name, &Outcome::median(runs));
    }
}
