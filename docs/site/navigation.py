"""The site's side bar: the pages of docs/, in the order of reading. The README is the home page."""

NAVIGATION = {
    "Learn": ["tutorial", "examples", "glossary"],
    "Problems": ["routes", "qap", "scheduling", "extending", "items", "slow-costs", "steps"],
    "Running": ["files", "tables", "output", "plots", "comparing", "long-runs", "mpi", "compiling"],
    "Reference": ["api"],
    "How it works": [
        "method",
        "annealing",
        "few-calls-method",
        "flowshop-method",
        "proofs",
        "benchmarks",
        "architecture",
    ],
}
