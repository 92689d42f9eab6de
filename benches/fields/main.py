"""Makes the tables of docs/vector-fields.md.

python -m benches fields [named] [hamming] [matrices]
"""

import sys

from benches.common.pages import publish
from benches.fields.hamming import hamming
from benches.fields.matrices import matrices
from benches.fields.named import named

if __name__ == "__main__":
    tables = {"named": named(), "hamming": hamming(), "matrices": matrices()}
    for table in sys.argv[1:] or tables:
        publish("vector-fields", table, tables[table])
