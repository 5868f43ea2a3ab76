"""The only place that builds task graphs: one module or package per stage."""
