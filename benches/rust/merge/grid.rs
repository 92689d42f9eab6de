//! Every method and merge order, on a few or many parts.

use drumlin::unstable::GraphOptions;
use drumlin::unstable::mos::Costs;
use drumlin::unstable::rnsm::Rnsm;

use crate::graphs::Parts;
use crate::methods::{Method, Order};
use crate::outcome::Report;
use crate::splits::Split;
use crate::support::DataSet;

pub fn run(set: &DataSet, report: &mut Report) {
    let options = GraphOptions::default();
    report.add("whole", "rebuild", &Parts::unlinked(set, options).median_of(3, &Method::Rebuild));
    for split in [Split::Random, Split::Clustered] {
        for count in [2, 4, 8, 32] {
            let parts = Parts::build(set, split.apply(set, count), options, &Method::Rebuild);
            for (name, method) in methods(&parts, split, options) {
                report.add(&format!("{count} {split}"), &name, &parts.measure(&method));
            }
        }
    }
}

fn methods(parts: &Parts, split: Split, options: GraphOptions) -> Vec<(String, Method)> {
    let mut all = vec![
        ("insert".into(), Method::Insert),
        ("CM".into(), Method::Cm { beam: None, has_offers: false }),
        ("RNSM".into(), Method::Rnsm { has_offers: true }),
    ];
    // It takes the parts to be alike.
    if split == Split::Random {
        all.push(("FGIM".into(), Method::Fgim));
    }
    let paper = Rnsm { offers: 0, ..Rnsm::for_fold(1, 1, options.beam) };
    if parts.count() == 2 {
        let expanding = Rnsm { expansion: 10, ..paper };
        all.push(("RNSM with k⁺ 10".into(), Method::Pairs(vec![[0, 1]], expanding)));
        return all;
    }
    let costs = if split == Split::Random { Costs::unit(parts.count()) } else { parts.costs() };
    for order in Order::ALL {
        let pairs = order.pairs(&costs, &parts.costs());
        all.push((format!("pairs: {order}"), Method::Pairs(pairs, paper)));
    }
    all
}
