//! The part of `drumlin search` that ranks by words or by a sparse vector.

use anyhow::{Context, Result, bail, ensure};
use drumlin::{
    Filter, Fusion, HybridSearch, Match, MatchSearch, Matching, Snapshot, TextSearch, TextUnit,
    Vector,
};
use drumlin_formats::input::sparse_vector;

use super::results::Results;
use crate::output::{Output, cell_of};

const ONLY_FOR_VECTORS: [&str; 6] = ["queries", "radius", "like", "explain", "ef", "exact"];

#[derive(clap::Args)]
#[command(next_help_heading = "Keyword, sparse and hybrid search")]
#[command(group = clap::ArgGroup::new("terms").multiple(true).conflicts_with_all(ONLY_FOR_VECTORS))]
pub struct Terms {
    /// Rank by these words; beside another query, the rankings are fused
    #[arg(long, value_name = "WORDS", group = "terms", allow_hyphen_values = true)]
    text: Option<String>,
    /// Rank by a sparse vector, such as {"17": 0.5}
    #[arg(long, value_name = "JSON", group = "terms")]
    sparse: Option<String>,
    /// any, all or phrase, for the words of --text [default: any]
    #[arg(long = "match", value_name = "M", requires = "text")]
    matching: Option<Matching>,
    /// Give the spans, in characters, that match the words of --text
    #[arg(long, requires = "text")]
    highlight: bool,
    /// The results of each ranking that are fused [default: 2k, and at least 40]
    #[arg(long, value_name = "N", requires = "terms")]
    depth: Option<usize>,
    /// score or rrf [default: score]
    #[arg(long, value_name = "F", requires = "terms")]
    fusion: Option<Fusion>,
    /// How much each ranking counts, such as vector=1,text=2
    #[arg(long, value_name = "NAME=W", value_delimiter = ',', requires = "terms")]
    weights: Vec<String>,
}

/// What all kinds of search take.
pub struct Common<'a> {
    pub results: &'a Results,
    pub k: Option<usize>,
    pub filter: Option<Filter>,
    pub recall: Option<f32>,
}

impl Common<'_> {
    fn apply<Q>(&self, search: MatchSearch<Q>) -> Result<MatchSearch<Q>> {
        let search = self.k.into_iter().fold(search, MatchSearch::k).filter(self.filter.clone());
        Ok(self.results.read()?.of_matches(search))
    }
}

impl Terms {
    pub fn are_given(&self) -> bool {
        self.text.is_some() || self.sparse.is_some()
    }

    pub fn search(
        &self,
        snapshot: &Snapshot,
        vector: Option<(Option<&str>, Vector)>,
        common: &Common,
    ) -> Result<Vec<Match>> {
        let parse = |json: &String| sparse_vector(&serde_json::from_str(json)?);
        let sparse = self.sparse.as_ref().map(parse).transpose().context("--sparse")?;
        let highlights = self.highlight.then_some(TextUnit::Character);
        let matches = match (vector, self.text.as_deref(), &sparse) {
            (None, Some(text), None) => {
                self.check_one_ranking(common)?;
                let search = common
                    .apply(snapshot.search_text(text))?
                    .matching(self.matching.unwrap_or_default());
                highlights.into_iter().fold(search, TextSearch::highlight).run()
            }
            (None, None, Some(sparse)) => {
                self.check_one_ranking(common)?;
                common.apply(snapshot.search_sparse(sparse))?.run()
            }
            (vector, text, sparse) => {
                let mut search = common.apply(snapshot.search_hybrid())?;
                search = self.matching.into_iter().fold(search, HybridSearch::matching);
                search = highlights.into_iter().fold(search, HybridSearch::highlight);
                search = self.depth.into_iter().fold(search, HybridSearch::depth);
                search = vector
                    .into_iter()
                    .fold(search, |it, (field, query)| it.vector_in(field, query));
                search = text.into_iter().fold(search, HybridSearch::text);
                search = sparse.iter().fold(search, HybridSearch::sparse);
                search = self.fusion.into_iter().fold(search, HybridSearch::fusion);
                search = common.recall.into_iter().fold(search, HybridSearch::recall);
                self.weights.iter().try_fold(search, |search, it| weighted(search, it))?.run()
            }
        };
        Ok(matches?)
    }

    fn check_one_ranking(&self, common: &Common) -> Result<()> {
        ensure!(common.recall.is_none(), "--recall needs --vector or --id");
        ensure!(
            self.fusion.is_none() && self.weights.is_empty() && self.depth.is_none(),
            "--depth, --fusion and --weights need two kinds of query"
        );
        Ok(())
    }
}

fn weighted<'a>(search: HybridSearch<'a>, setting: &str) -> Result<HybridSearch<'a>> {
    match setting.split_once('=').map(|(name, weight)| (name, weight.parse())) {
        Some((name, Ok(weight))) => Ok(search.weight(name, weight)),
        _ => bail!("--weights takes names and numbers, such as vector=1,text=2"),
    }
}

pub fn show(matches: &[Match], output: &mut Output) -> Result<()> {
    if output.json {
        return output.json_line(&matches);
    }
    if matches.iter().any(|it| !it.highlights.is_empty()) {
        let spans = |it: &Match| serde_json::json!(it.highlights).to_string();
        let row = |it: &Match| {
            [it.id.to_string(), format!("{:.6}", it.score), spans(it), cell_of(&it.metadata)]
        };
        let header = ["id", "score", "highlights", "metadata"].map(String::from);
        return output.table([header].into_iter().chain(matches.iter().map(row)));
    }
    let row = |it: &Match| [it.id.to_string(), format!("{:.6}", it.score), cell_of(&it.metadata)];
    let header = ["id", "score", "metadata"].map(String::from);
    output.table([header].into_iter().chain(matches.iter().map(row)))
}
