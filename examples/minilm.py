"""all-MiniLM-L6-v2 through ONNX, for the other examples.

pip install huggingface_hub onnxruntime 'tokenizers<1'
"""

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

MODEL = "Xenova/all-MiniLM-L6-v2"
DIM = 384


class MiniLM:
    def __init__(self) -> None:
        self.tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
        self.tokenizer.no_padding()
        self.tokenizer.enable_truncation(256)
        self.session = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))

    def embed(self, text: str) -> np.ndarray:
        return self.embed_tokens(text).mean(axis=0)

    def embed_tokens(self, text: str) -> np.ndarray:
        tokens = np.array([self.tokenizer.encode(text).ids], np.int64)
        feed = {
            "input_ids": tokens,
            "attention_mask": np.ones_like(tokens),
            "token_type_ids": np.zeros_like(tokens),
        }
        return self.session.run(None, feed)[0][0]
