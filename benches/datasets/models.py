"""The public models that make vectors of texts and images."""

from collections.abc import Iterator

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from numpy.lib.stride_tricks import sliding_window_view
from safetensors.numpy import load_file
from tokenizers import Tokenizer


def weights_of(model: str) -> dict[str, np.ndarray]:
    return load_file(hf_hub_download(model, "model.safetensors"))


def gelu(h: np.ndarray) -> np.ndarray:
    return h / 2 * (1 + np.tanh(0.7978846 * (h + 0.044715 * h * h * h)))


def batches(tokenizer: Tokenizer, texts: list[str]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The positions and tokens of some texts of equal length, which need no padding."""
    tokens = [e.ids for e in tokenizer.encode_batch(texts)]
    lengths = np.array([len(t) for t in tokens])
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        for batch in np.array_split(rows, -(-len(rows) // 64)):
            yield batch, np.array([tokens[r] for r in batch], np.int64)


def token_states(texts: list[str]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The positions of some texts of equal length, and a vector for each of their tokens."""
    model = "Xenova/all-MiniLM-L6-v2"
    tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(64)
    session = onnxruntime.InferenceSession(hf_hub_download(model, "onnx/model.onnx"))
    for batch, ids in batches(tokenizer, texts):
        feed = {
            "input_ids": ids,
            "attention_mask": np.ones_like(ids),
            "token_type_ids": np.zeros_like(ids),
        }
        yield batch, session.run(None, feed)[0]


def embed(texts: list[str]) -> np.ndarray:
    vectors = np.empty((len(texts), 384), np.float32)
    for batch, states in token_states(texts):
        vectors[batch] = states.mean(1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def embed_tokens(texts: list[str]) -> list[np.ndarray]:
    """For each text, a unit vector for each token but the two that frame it."""
    vectors: dict[int, np.ndarray] = {}
    for batch, states in token_states(texts):
        inner = states[:, 1:-1]
        vectors.update(zip(batch.tolist(), inner / np.linalg.norm(inner, axis=2, keepdims=True)))
    return [vectors[at] for at in range(len(texts))]


class Bert:
    """The forward pass of a BERT encoder with twelve heads."""

    HEADS = 12

    def __init__(self, model: str) -> None:
        self.weights = weights_of(model)
        self.layers = sum(name.endswith("query.weight") for name in self.weights)
        self.tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))
        self.tokenizer.no_padding()
        self.tokenizer.enable_truncation(32)

    def norm(self, x: np.ndarray, name: str) -> np.ndarray:
        x = (x - x.mean(-1, keepdims=True)) / np.sqrt(x.var(-1, keepdims=True) + 1e-12)
        return x * self.weights[f"{name}.LayerNorm.weight"] + self.weights[f"{name}.LayerNorm.bias"]

    def linear(self, x: np.ndarray, name: str) -> np.ndarray:
        product = x.reshape(-1, x.shape[-1]) @ self.weights[f"{name}.weight"].T
        return product.reshape(*x.shape[:-1], -1) + self.weights[f"{name}.bias"]

    def layer(self, x: np.ndarray, name: str) -> np.ndarray:
        def heads(part: str) -> np.ndarray:
            mixed = self.linear(x, f"{name}.attention.self.{part}")
            return mixed.reshape(*x.shape[:2], self.HEADS, -1).swapaxes(1, 2)

        scores = heads("query") @ heads("key").swapaxes(2, 3) / (x.shape[2] / self.HEADS) ** 0.5
        shares = np.exp(scores - scores.max(-1, keepdims=True))
        seen = (shares / shares.sum(-1, keepdims=True) @ heads("value")).swapaxes(1, 2)
        output = f"{name}.attention.output"
        x = self.norm(x + self.linear(seen.reshape(x.shape), f"{output}.dense"), output)
        h = gelu(self.linear(x, f"{name}.intermediate.dense"))
        return self.norm(x + self.linear(h, f"{name}.output.dense"), f"{name}.output")

    def run(self, ids: np.ndarray) -> np.ndarray:
        """The last states of some texts of equal length."""
        words, places, types = (
            self.weights[f"embeddings.{kind}_embeddings.weight"]
            for kind in ("word", "position", "token_type")
        )
        x = self.norm(words[ids] + places[: ids.shape[1]] + types[0], "embeddings")
        for layer in range(self.layers):
            x = self.layer(x, f"encoder.layer.{layer}")
        return x

    def embed(self, texts: list[str]) -> np.ndarray:
        means: dict[int, np.ndarray] = {}
        for batch, ids in batches(self.tokenizer, texts):
            means.update(zip(batch.tolist(), self.run(ids).mean(1)))
        return np.array([means[at] for at in range(len(texts))])


class Gpt2:
    """The forward pass of GPT-2, one text at a time."""

    def __init__(self, model: str) -> None:
        stored = weights_of(model)
        self.weights = {name.removeprefix("transformer."): w for name, w in stored.items()}
        self.layers = sum(name.endswith("ln_1.weight") for name in self.weights)
        self.tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))

    def norm(self, x: np.ndarray, name: str) -> np.ndarray:
        x = (x - x.mean(-1, keepdims=True)) / np.sqrt(x.var(-1, keepdims=True) + 1e-5)
        return x * self.weights[f"{name}.weight"] + self.weights[f"{name}.bias"]

    def linear(self, x: np.ndarray, name: str) -> np.ndarray:
        return x @ self.weights[f"{name}.weight"] + self.weights[f"{name}.bias"]

    def run(self, ids: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each layer, its heads' queries and keys, and the states that it gives."""
        x = self.weights["wte.weight"][ids] + self.weights["wpe.weight"][: len(ids)]
        future = np.triu(np.full((len(ids), len(ids)), -np.inf, np.float32), 1)
        for layer in (f"h.{n}" for n in range(self.layers)):
            mixed = self.linear(self.norm(x, f"{layer}.ln_1"), f"{layer}.attn.c_attn")
            q, k, v = mixed.reshape(len(ids), 3, -1, 64).transpose(1, 2, 0, 3)
            scores = q @ k.transpose(0, 2, 1) / 8 + future
            shares = np.exp(scores - scores.max(-1, keepdims=True))
            seen = (shares / shares.sum(-1, keepdims=True) @ v).transpose(1, 0, 2).reshape(x.shape)
            x = x + self.linear(seen, f"{layer}.attn.c_proj")
            h = self.linear(self.norm(x, f"{layer}.ln_2"), f"{layer}.mlp.c_fc")
            x = x + self.linear(gelu(h), f"{layer}.mlp.c_proj")
            yield q, k, x


class ResNet50:
    """The forward pass of ResNet-50, up to its pooled features. Channels come last."""

    BLOCKS = (3, 4, 6, 3)

    def __init__(self, model: str) -> None:
        self.weights = weights_of(model)
        self.matrices: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def folded(self, name: str, norm: str) -> tuple[np.ndarray, np.ndarray]:
        """A convolution and the batch normalisation after it, as one matrix and a bias."""
        if name not in self.matrices:
            kernel, of_norm = self.weights[f"{name}.weight"], f"{norm}.running"
            scale = self.weights[f"{norm}.weight"] / np.sqrt(self.weights[f"{of_norm}_var"] + 1e-5)
            bias = self.weights[f"{norm}.bias"] - scale * self.weights[f"{of_norm}_mean"]
            self.matrices[name] = kernel.reshape(len(kernel), -1).T * scale, bias
        return self.matrices[name]

    @staticmethod
    def windows(x: np.ndarray, size: int, stride: int) -> np.ndarray:
        border = (size // 2, size // 2)
        padded = np.pad(x, [(0, 0), border, border, (0, 0)])
        return sliding_window_view(padded, (size, size), (1, 2))[:, ::stride, ::stride]

    def convolve(self, x: np.ndarray, name: str, norm: str, stride: int = 1) -> np.ndarray:
        matrix, bias = self.folded(name, norm)
        windows = self.windows(x, self.weights[f"{name}.weight"].shape[-1], stride)
        return (windows.reshape(-1, len(matrix)) @ matrix + bias).reshape(*windows.shape[:3], -1)

    def block(self, x: np.ndarray, name: str, stride: int) -> np.ndarray:
        h = self.convolve(x, f"{name}.conv1", f"{name}.bn1").clip(0)
        h = self.convolve(h, f"{name}.conv2", f"{name}.bn2", stride).clip(0)
        h = self.convolve(h, f"{name}.conv3", f"{name}.bn3")
        if f"{name}.downsample.0.weight" in self.weights:
            x = self.convolve(x, f"{name}.downsample.0", f"{name}.downsample.1", stride)
        return (x + h).clip(0)

    def run(self, images: np.ndarray) -> np.ndarray:
        x = self.convolve(images, "conv1", "bn1", 2).clip(0)
        pooled = self.windows(x, 3, 2)
        x = np.maximum.reduce([pooled[..., row, column] for row, column in np.ndindex(3, 3)])
        for layer, blocks in enumerate(self.BLOCKS, 1):
            for block in range(blocks):
                x = self.block(x, f"layer{layer}.{block}", 2 if layer > 1 and block == 0 else 1)
        return x.mean((1, 2))
