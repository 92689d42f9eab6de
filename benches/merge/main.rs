//! Merging against its baselines: `cargo bench --bench merge -- [targets|grid|decay] [SET...]`.
//!
//! `grid` and `decay` take a sample of a large set; `--rows=N` sets its size.

mod decay;
mod graphs;
mod methods;
mod outcome;
mod splits;
#[path = "../support/mod.rs"]
mod support;
mod targets;

use drumlin::EdgeRule;
use drumlin::unstable::GraphOptions;
use drumlin::unstable::mos::Costs;
use drumlin::unstable::rnsm::Rnsm;

use self::graphs::Parts;
use self::methods::{Method, Order};
use self::outcome::heading;
use self::splits::Split;
use self::support::DataSet;

const SAMPLE_ROWS: usize = 120_000;

fn main() {
    let jobs = ["targets", "grid", "decay"];
    let named: Vec<_> =
        support::arguments().into_iter().filter(|word| jobs.contains(&word.as_str())).collect();
    let is_wanted = |job: &str| named.is_empty() || named.iter().any(|name| name == job);
    for mut set in DataSet::chosen() {
        if is_wanted("targets") && set.name != "fashion" {
            targets::run(&set);
        }
        let rows =
            std::env::args().find_map(|argument| argument.strip_prefix("--rows=")?.parse().ok());
        set = set.sample(rows.unwrap_or(SAMPLE_ROWS));
        if is_wanted("grid") {
            grid(&set);
        }
        if is_wanted("decay") {
            decay::run(&set);
        }
    }
}

fn rebuild(set: &DataSet, options: GraphOptions, name: &str) {
    Parts::unlinked(set, options).run("whole", name, Method::Rebuild);
}

fn grid(set: &DataSet) {
    heading(set, "methods and orders");
    let options = GraphOptions::default();
    rebuild(set, options, "rebuild");
    for (split, count) in [Split::Random, Split::Clustered]
        .into_iter()
        .flat_map(|split| [2, 4, 8, 32].map(|n| (split, n)))
    {
        let (parts, label) =
            (Parts::build(set, split.apply(set, count), options), format!("{count} {split}"));
        parts.run(&label, "keep the largest, insert", Method::Insert);
        parts.run(&label, "CM", Method::Cm(None));
        parts.run(&label, "RNSM", Method::Rnsm);
        let paper = Rnsm { expansion: 10, ..Rnsm::for_fold(1, 1, options.beam) };
        if count == 2 {
            parts.run(&label, "RNSM, k⁺ 10", Method::Pairs(vec![[0, 1]], paper));
            continue;
        }
        let costs = if split == Split::Random { Costs::unit(parts.count()) } else { parts.costs() };
        for order in Order::ALL {
            let method =
                Method::Pairs(order.pairs(&costs, &parts.costs()), Rnsm { expansion: 0, ..paper });
            parts.run(&label, &format!("pairs: {order}"), method);
        }
    }

    heading(set, "edge rules");
    // 3τ is a twentieth of the distance from a typical query to its nearest row.
    let nearest = set
        .queries()
        .zip(&set.truth)
        .map(|(query, truth)| support::distance(query, set.row(truth[0] as usize)));
    let tau = nearest.map(f32::sqrt).sum::<f32>() / set.truth.len() as f32 / 60.0;
    for (rule, name) in
        [(EdgeRule::Hnsw, "HNSW"), (EdgeRule::Ssg(60.0), "SSG"), (EdgeRule::TauMng(tau), "τ-MNG")]
    {
        let options = GraphOptions { rule, ..options };
        rebuild(set, options, &format!("rebuild, {name}"));
        Parts::build(set, Split::Random.apply(set, 2), options).run(
            "2 random",
            &format!("RNSM, {name}"),
            Method::Rnsm,
        );
    }
}
