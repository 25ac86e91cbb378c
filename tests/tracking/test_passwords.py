"""What is left of a URI, and of a text that repeats its password."""

import pytest
from sqlalchemy import make_url

from framework.tracking.passwords import hide_passwords, without_password


@pytest.mark.parametrize(
    ("uri", "shown"),
    [
        ("mysql+pymysql://me:SEC/RET@127.0.0.1/db", "mysql+pymysql://me@127.0.0.1/db"),
        ("postgresql://me@srv:SECRET@host:5432/db", "postgresql://me@srv@host:5432/db"),
        ("postgresql://:SEC RET?a=#:@[::1]/db", "postgresql://@[::1]/db"),
        ("postgresql://me:SEC@R/E:T@host/db?user=a@b", "postgresql://me@host/db?user=a@b"),
        ("postgresql://host/db?password=SEC&RET&user=me", "postgresql://host/db?password=***&user=me"),
        ("postgresql://host:5432/db?sslpassword=SEC@RET", "postgresql://host:5432/db?sslpassword=***"),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3DSECRET", "mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3D***"),
        ("postgresql://me:SECpwd=RET@host/db", "postgresql://me@host/db"),
        ("postgresql:/me:SECRET@host", "postgresql:/me@host"),
        ("me:SECRET@host", "me@host"),
        ("postgresql://me@host:5432/db", "postgresql://me@host:5432/db"),
        ("http://127.0.0.1:5000", "http://127.0.0.1:5000"),
    ],
)
def test_a_uri_loses_its_password_and_nothing_else(uri, shown):
    assert without_password(uri) == shown
    assert hide_passwords(f"'{uri}' is bad", uri).startswith(f"'{shown}")


@pytest.mark.parametrize("password", ["SECRET", "SEC/RET", "SEC%2FRET", "SEC RET", "SEC%40RET", "SEC\\RET", "SEC@RET"])
@pytest.mark.parametrize("uri", ["postgresql://me:{}@host/db", "postgresql://host/db?password={}"])
def test_nothing_that_sqlalchemy_makes_of_a_password_is_left(uri, password):
    uri = uri.format(password)
    url = make_url(uri)
    text = f"{tuple(url)} {url.password} {url.host.lower()} {url} {url.render_as_string(hide_password=False)}"
    hidden = hide_passwords(text, uri).upper()
    assert "SEC" not in hidden and "RET" not in hidden


def test_a_short_password_spoils_no_word_and_another_uri_loses_its_own():
    text = "cannot read ftp://you:SECRET@files/x"
    assert hide_passwords(text, "postgresql://me:a@host/db") == "cannot read ftp://you@files/x"
