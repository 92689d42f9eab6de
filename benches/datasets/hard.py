"""The sets whose queries are unlike their rows, or whose rows are awkward to index."""

from itertools import islice
from pathlib import Path

import numpy as np
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

from benches.datasets.models import Bert, Gpt2, ResNet50, embed, weights_of
from benches.datasets.sources import QUERIES, ROOT, definitions, examples

GPT2 = "distilbert/distilgpt2"


def unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def questions(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    return np.load(ROOT / "glosses/base.npy"), embed(examples(work)[:QUERIES])


def copies(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.repeat(np.load(ROOT / "glosses/base.npy")[::10], 10, axis=0))
    rows += 0.05 / 384**0.5 * rng.standard_normal(rows.shape, np.float32)
    return unit(rows), np.load(ROOT / "glosses/query.npy")


def last_states(model: Gpt2, texts: list[str]) -> np.ndarray:
    """As many as there are texts."""
    states = []
    for at in range(0, len(texts), 20):
        ids = model.tokenizer.encode(". ".join(texts[at : at + 20])).ids[:101]
        *_, (_, _, last) = model.run(ids)
        states.append(model.norm(last, "ln_f")[1::5])
    return np.concatenate(states)


def nextword(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    model = Gpt2(GPT2)
    return model.weights["wte.weight"], last_states(model, examples(work)[:QUERIES])


def attention_head(model: Gpt2, texts: list[str], tokens: int) -> np.ndarray:
    """One head's query for each of so many tokens, and then its key for each."""
    context, layer, head = 250, 2, 0
    ids = np.reshape(model.tokenizer.encode(". ".join(texts)).ids[:tokens], (-1, context))
    layers = (next(islice(model.run(each.tolist()), layer, None)) for each in ids)
    return np.concatenate([(q[head], k[head]) for q, k, _ in layers], axis=1)


def attention(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    model = Gpt2(GPT2)
    asked = attention_head(model, examples(work)[:2000], 10 * QUERIES)[0]
    return attention_head(model, definitions()[::12], 100_000)[1], asked[5::10]


def passages(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    model = Bert("intfloat/e5-small-v2")
    base = model.embed([f"passage: {text}" for text in definitions()[::6]])
    return unit(base), unit(model.embed([f"query: {text}" for text in examples(work)[:QUERIES]]))


def phrases(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    model = "google-bert/bert-base-multilingual-cased"
    table = unit(weights_of(model)["bert.embeddings.word_embeddings.weight"])
    tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))
    words = [text.split(":")[0] for text in definitions()[::100][:QUERIES]]
    encoded = tokenizer.encode_batch(words, add_special_tokens=False)
    return table, unit(np.array([table[each.ids].mean(0) for each in encoded]))


def images(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    model = ResNet50("timm/resnet50.a1_in1k")
    mean, deviation = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32)

    def features(part: str) -> np.ndarray:
        grey = np.load(ROOT / f"fashion/{part}.npy").reshape(-1, 28, 28, 1) / 255
        batches = np.array_split(grey, len(grey) // 250)
        return unit(np.concatenate([model.run((batch - mean) / deviation) for batch in batches]))

    return features("base"), features("query")
