"""The peer: dlt loads Invoiced's customers into Postgres, merging on id."""

import os
import sys

os.environ["RUNTIME__DLTHUB_TELEMETRY"] = "false"

import dlt  # noqa: E402
from dlt.sources.rest_api import rest_api_source  # noqa: E402


def load(base_url: str, api_key: str, database_url: str, folder: str) -> None:
    source = rest_api_source(
        {
            "client": {
                "base_url": base_url,
                "auth": {"type": "http_basic", "username": api_key, "password": ""},
                "paginator": "header_link",
            },
            "resources": [
                {
                    "name": "customers",
                    "primary_key": "id",
                    "write_disposition": "merge",
                    "endpoint": {"path": "customers", "params": {"per_page": 100}},
                }
            ],
        }
    )
    pipeline = dlt.pipeline(
        pipeline_name="invoiced",
        pipelines_dir=folder,
        destination=dlt.destinations.postgres(database_url),
        dataset_name="invoiced",
    )
    # COPY from CSV is faster than dlt's default, INSERT statements.
    pipeline.run(source, loader_file_format="csv")


if __name__ == "__main__":
    load(*sys.argv[1:])
