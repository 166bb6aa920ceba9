"""A scriptable identity provider on loopback."""

import base64
import hashlib
import json
from contextlib import contextmanager
from functools import cache
from urllib.parse import parse_qsl, urlsplit

import jwt
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.support.hubs import stub

AUDIENCE, CLIENT_ID, SECRET = "urn:gateway", "console", "the console's secret"


@cache
def key(name):
    return rsa.generate_private_key(65537, 1024 if name == "short" else 2048)


def pem(name, is_private=False):
    if is_private:
        form, plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        return key(name).private_bytes(serialization.Encoding.PEM, form, plain).decode()
    form = serialization.PublicFormat.SubjectPublicKeyInfo
    return key(name).public_key().public_bytes(serialization.Encoding.PEM, form).decode()


def without_none(claims):
    return {name: value for name, value in claims.items() if value is not None}


class Issuer:
    url = now = None

    def __init__(self):
        self.keys, self.calls, self.is_down, self.document = ["first"], [], False, {}
        self.id_claims, self.user_info, self._authorization = {}, {"sub": "kai"}, {}
        # The scopes that the client may ask for, if not all, and those that it has asked for.
        self.client_scopes, self.asked_scopes = None, []

    @property
    def settings(self):
        client = {"oidc_client_id": CLIENT_ID, "oidc_client_secret": SECRET}
        return client | {"oidc_issuer": self.url, "oidc_audience": AUDIENCE}

    def token(self, kid="first", signer=None, header=None, **claims):
        defaults = {
            "iss": self.url,
            "aud": AUDIENCE,
            "sub": "kai",
            "exp": self.now().timestamp() + 900,
        }
        headers = {"kid": kid} | (header or {})
        return jwt.encode(without_none(defaults | claims), key(signer or kid), "RS256", headers)

    def approve(self, url):
        """Approve a sign-in, and return the query of the redirect back."""
        self._authorization = dict(parse_qsl(urlsplit(url).query))
        self.asked_scopes.append(scope := self._authorization["scope"])
        state = {"state": self._authorization["state"]}
        if self.client_scopes and not set(scope.split()) <= self.client_scopes:  # As Keycloak.
            return state | {"error": "invalid_scope", "error_description": f"Invalid: {scope}"}
        return state | {"code": "a-code-of-the-issuer"}

    def dex_token(self, client, *peers, **claims):
        """Either kind of Dex's tokens. `peers` are those of the scope audience:server:client_id."""
        audience = {"aud": [*peers, client], "azp": client} if peers else {"aud": client}
        return self.token(at_hash="h", **audience | claims)

    def answer(self, handler, body):
        self.calls.append(path := handler.path.rpartition("/")[2])
        if self.is_down:
            return 503, b"<html>"
        status, content = getattr(self, path.replace("-", "_"))(dict(parse_qsl(body.decode())))
        return status, json.dumps(content).encode()

    def openid_configuration(self, _):
        paths = {"jwks_uri": "jwks", "token_endpoint": "redeem", "userinfo_endpoint": "user"}
        paths["authorization_endpoint"] = "authorize"
        urls = {name: f"{self.url}/{path}" for name, path in paths.items()}
        return 200, urls | {"issuer": self.url} | self.document

    def jwks(self, _):
        as_jwk = jwt.algorithms.RSAAlgorithm.to_jwk
        keys = [as_jwk(key(each).public_key(), as_dict=True) | {"kid": each} for each in self.keys]
        return 200, {"keys": [{"kty": "unheard-of"}, *keys]}

    def redeem(self, form):
        digest = hashlib.sha256(form["code_verifier"].encode()).digest()
        if (
            base64.urlsafe_b64encode(digest).rstrip(b"=").decode()
            != self._authorization["code_challenge"]
        ):
            return 400, {"error": "invalid_grant"}
        defaults = {
            "aud": CLIENT_ID,
            "nonce": self._authorization["nonce"],
            "preferred_username": "kai.kask",
        }
        return 200, {"access_token": "opaque", "id_token": self.token(**defaults | self.id_claims)}

    def user(self, _):
        return (200, self.user_info) if self.user_info else (500, {})


@contextmanager
def issuing():
    issuer = Issuer()
    with stub(issuer.answer) as issuer.url:
        yield issuer
