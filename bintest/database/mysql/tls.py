"""What a URL's parameters ask of TLS, as PyMySQL's options."""

import ssl
from collections.abc import Mapping
from typing import Any

from bintest.errors import RunError, describe

_MODES = {
    **dict.fromkeys(("disabled", "disable", "false", "0"), "off"),
    **dict.fromkeys(("preferred", "prefer"), "preferred"),
    **dict.fromkeys(("required", "require", "skip_verify"), "required"),
    "verify_ca": "verify_ca",
    **dict.fromkeys(("verify_identity", "verify_full", "true", "1"), "verify_identity"),
}


def is_end_to_end(parameters: Mapping[str, str]) -> bool:
    """Tell whether a client checks the server's certificate or shows its own, so that no relay can stand between."""
    mode = _mode_of(parameters, is_local=True)
    return mode.startswith("verify") or (mode != "off" and bool(parameters.get("sslcert")))


def _mode_of(parameters: Mapping[str, str], is_local: bool) -> str:
    authority, certificate = parameters.get("sslca"), parameters.get("sslcert")
    usual = "verify_ca" if authority else "required" if certificate else "disabled" if is_local else "preferred"
    asked = parameters.get("sslmode") or parameters.get("tls") or parameters.get("ssl") or usual
    mode = _MODES.get(asked.lower().replace("-", "_"))
    if mode is None:
        raise RunError(
            f"the url's ssl-mode is disabled, preferred, required, verify_ca or verify_identity, not {asked}"
        )
    return mode


def tls_options(parameters: Mapping[str, str], is_local: bool) -> dict[str, Any]:
    """Return PyMySQL's options. By default TLS is used if offered, except locally, where it only costs time."""
    mode, authority, certificate = _mode_of(parameters, is_local), parameters.get("sslca"), parameters.get("sslcert")
    if mode in ("off", "preferred"):
        return {"ssl_disabled": mode == "off"}
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            context.load_cert_chain(certificate, parameters.get("sslkey"))
    except OSError as error:
        raise RunError(f"cannot read the url's ssl-ca, ssl-cert or ssl-key: {describe(error)}") from None
    context.check_hostname = mode == "verify_identity"
    # The certificates that a server makes for itself lack fields that the strict check wants.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if mode == "required":
        context.verify_mode = ssl.CERT_NONE
    return {"ssl": context}
