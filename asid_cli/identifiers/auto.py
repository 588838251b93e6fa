from asid_cli.identifiers.qp import Qp as Auto  # noqa
