//! Other systems' ways to build a graph, against building parts apart and merging them by RNSM.

use drumlin::EdgeRule;
use drumlin::unstable::rnsm::Rnsm;
use drumlin::unstable::{GraphOptions, distances_in_all};

use crate::graphs::Parts;
use crate::methods::Method;
use crate::outcome::{Outcome, Report};
use crate::splits::Split;
use crate::support::{DataSet, distance, timed};

const RUNS: usize = 3;

/// Both ways are timed from the raw vectors, with shards and parts of the same mean size.
pub fn overlap(set: &DataSet, report: &mut Report) {
    let options = GraphOptions::default();
    let whole = Parts::unlinked(set, options);
    let build_and_merge = |count| {
        let counted = distances_in_all();
        let (parts, seconds) =
            timed(|| Parts::build(set, Split::Random.apply(set, count), options, &Method::Rebuild));
        let work = (distances_in_all() - counted) / set.rows() as u64;
        let merged = parts.measure(&Method::Rnsm { has_offers: true });
        Outcome { seconds: seconds + merged.seconds, work: work + merged.work, ..merged }
    };
    for count in [2, 4] {
        let pair = |_| (whole.measure(&Method::Overlap(2 * count)), build_and_merge(count));
        let (overlapping, merged): (Vec<_>, Vec<_>) = (0..RUNS).map(pair).unzip();
        report.add(&count.to_string(), "DiskANN", &Outcome::median(&overlapping));
        report.add(&count.to_string(), "RNSM", &Outcome::median(&merged));
    }
}

/// NSG, SSG and τ-MNG, merged by RNSM and by CM.
pub fn pipelines(set: &DataSet, report: &mut Report) {
    // 3τ is a twentieth of the distance from a typical query to its nearest row.
    let to_nearest = |(query, truth): (_, &Vec<u64>)| distance(query, set.row(truth[0] as usize));
    let nearest = set.queries().zip(&set.truth).map(to_nearest);
    let tau = nearest.map(f32::sqrt).sum::<f32>() / set.truth.len() as f32 / 60.0;
    for (rule, name) in
        [(EdgeRule::Hnsw, "NSG"), (EdgeRule::Ssg(60.0), "SSG"), (EdgeRule::TauMng(tau), "τ-MNG")]
    {
        let options = GraphOptions { rule, ..GraphOptions::default() };
        report.add(name, "rebuild", &Parts::unlinked(set, options).measure(&Method::Pipeline));
        let halves = Parts::build(set, Split::Random.apply(set, 2), options, &Method::Pipeline)
            .without_upper_layers();
        // As in the paper, CM has the beam of RNSM's pivots.
        let rnsm = Rnsm { offers: 0, ..Rnsm::for_fold(1, 1, options.beam) };
        let methods =
            [rnsm, Rnsm { reverse_k: 0, ..rnsm }].map(|it| Method::Pairs(vec![[0, 1]], it));
        let runs = [(); RUNS].map(|()| methods.each_ref().map(|method| halves.measure(method)));
        for (at, method) in ["RNSM", "CM"].into_iter().enumerate() {
            report.add(name, method, &Outcome::median(&runs.each_ref().map(|run| run[at].clone())));
        }
    }
}
