//! Merging against its baselines: `cargo bench --bench merge -- [targets|grid|decay] [SET...]`.
//!
//! `grid` and `decay` take a sample of a large set; `--rows=N` sets its size.

mod decay;
mod graphs;
mod methods;
mod splits;
#[path = "../support/mod.rs"]
mod support;

use drumlin::EdgeRule;
use drumlin::unstable::GraphOptions;
use drumlin::unstable::mos::Costs;
use drumlin::unstable::rnsm::Rnsm;

use self::graphs::{Outcome, Parts};
use self::methods::{Method, Order};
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
            targets(&set);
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

fn heading(set: &DataSet, title: &str) {
    println!("\n### {}, {} rows: {title}\n", set.name, set.rows());
    println!(
        "| parts | method | seconds | distances a row | peak MB | slid | cost at 0.95 | cost at 0.99 |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|--:|");
}

fn rebuild(set: &DataSet, options: GraphOptions, name: &str) -> Outcome {
    Parts::unlinked(set, options).run("whole", name, Method::Rebuild)
}

fn targets(set: &DataSet) {
    heading(set, "the targets");
    let options = GraphOptions::default();
    let unlinked = [GraphOptions { beam: 200, ..options }, options]
        .map(|options| Parts::unlinked(set, options));
    let [halves, eighths] =
        [2, 8].map(|count| Parts::build(set, Split::InOrder.apply(set, count), options));
    let wide = unlinked[0].run("whole", "rebuild, beam 200", Method::Rebuild);
    let whole = unlinked[1].run("whole", "rebuild, default beam", Method::Rebuild);
    let rnsm = halves.run("2 in order", "RNSM", Method::Rnsm);
    let eight = eighths.run("8 in order", "RNSM", Method::Rnsm);
    let cheapest = |beam| {
        let outcome = halves.run("2 in order", &format!("CM, beam {beam}"), Method::Cm(Some(beam)));
        (outcome.excess_over(&whole) <= 0.1 || beam == options.beam).then_some((beam, outcome))
    };
    let (beam, cm) = [10, 14, 20, 28, 40, options.beam].into_iter().find_map(cheapest).unwrap();
    let [wide_time, whole_time, rnsm_time, eight_time, cm_time] = median_times([
        (&unlinked[0], Method::Rebuild, &wide),
        (&unlinked[1], Method::Rebuild, &whole),
        (&halves, Method::Rnsm, &rnsm),
        (&eighths, Method::Rnsm, &eight),
        (&halves, Method::Cm(Some(beam)), &cm),
    ]);

    println!("\n| merge | times faster | search cost over the whole graph's |\n|---|--:|--:|");
    let comparisons = [
        ("2 halves, against rebuilding with beam 200", wide_time / rnsm_time, &rnsm),
        ("2 halves, against rebuilding with the default beam", whole_time / rnsm_time, &rnsm),
        ("2 halves, against CM at its cheapest beam within 10%", cm_time / rnsm_time, &rnsm),
        ("8 parts, against rebuilding with beam 200", wide_time / eight_time, &eight),
    ];
    for (name, ratio, merge) in comparisons {
        println!("| {name} | {ratio:.1} | {:+.0}% |", 100.0 * merge.excess_over(&whole));
    }
    let curves = [
        ("rebuild, beam 200", &wide),
        ("rebuild", &whole),
        ("2 halves merged", &rnsm),
        ("8 parts merged", &eight),
    ];
    support::save(
        &format!("merge-{}", set.name),
        &curves.map(|(name, outcome)| (name, &outcome.rates)),
    );
}

/// Runs each job that took under 10 seconds four more times, in turn, so that a noisy spell falls
/// on all alike.
fn median_times<const N: usize>(jobs: [(&Parts, Method, &Outcome); N]) -> [f64; N] {
    let mut times = jobs.each_ref().map(|(_, _, first)| vec![first.seconds]);
    for _ in 0..4 {
        for ((parts, method, first), times) in jobs.iter().zip(&mut times) {
            times.extend((first.seconds < 10.0).then(|| parts.time(method).1));
        }
    }
    times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    })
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
