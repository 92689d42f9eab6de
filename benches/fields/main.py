"""Makes the tables of vector fields in docs/query-benchmarks.md.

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
        publish("query-benchmarks", table, tables[table])
