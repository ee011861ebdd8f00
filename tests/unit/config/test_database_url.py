"""Connection strings, by the rules of libpq's chapter "Connection Strings"."""

import pytest

from gateway.config import database_url


@pytest.mark.parametrize(
    ("text", "servers", "keywords"),
    [
        ("postgresql://", [(None, None)], {}),
        ("postgres://u:h%40sh+@db:1/g%2F", [("db", 1)], {"user": "u", "password": "h@sh+", "dbname": "g/"}),
        ("postgresql://u:a?b#c:d@db", [("db", None)], {"password": "a?b#c:d"}),
        ("postgresql://a:1,[::1]:2,b/g", [("a", 1), ("::1", 2), ("b", None)], {}),
        ("postgresql://%2Frun%2Fpg/g", [("/run/pg", None)], {}),
        ("postgresql://x/g?host=a,b&port=7&dbname=h&", [("a", 7), ("b", 7)], {"dbname": "h"}),
        ("postgresql://db?password=a+b&ssl=true", [("db", None)], {"password": "a+b", "sslmode": "require"}),
        ("postgresql://db?sslrootcert=system", [("db", None)], {"sslmode": "verify-full"}),
        ("host=db hostaddr=10.0.0.1 channel_binding=prefer", [("10.0.0.1", None)], {}),
        (r" host = a,b port=1,2 password='it\'s \\ so' user=x\ y ", [("a", 1), ("b", 2)], {"password": r"it's \ so"}),
    ],
)
def test_either_form_is_read(text, servers, keywords):
    parsed = database_url.parse(text)
    assert parsed.servers() == servers and keywords.items() <= parsed.keywords.items()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mysql://u:hush@db/g", "must start with postgresql://"),
        ("mysql://u:hush@db/g?a=b", "must start with postgresql://"),
        ("postgresql://u:x@hush@db/g", "Percent-encode"),
        ("postgresql://u:hush/x@db/g", "Percent-encode"),
        ("postgresql://db/g?password=x&hush", "Percent-encode"),
        ("password='hush", "keywords such as"),
        ("password=x hush=y", "single quotes"),
        ("host=a,b,c port=1,2", "as many ports"),
        ("postgresql://db:65536", "from 1 to 65535"),
        ("port=hush", "from 1 to 65535"),
        ("sslmode=hush", "verify-full"),
        ("connect_timeout=hush", "whole number"),
        ("channel_binding=require", "channel_binding"),
        ("require_auth=scram-sha-256", "require_auth"),
        ("sslrootcert=system sslmode=require", "verify-full"),
        ("host=db hostaddr=10.0.0.1 sslmode=verify-full", "hostaddr"),
    ],
)
def test_what_cannot_be_used_is_refused_without_being_quoted(text, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        database_url.parse(text)
    assert "hush" not in str(refusal.value)


def test_a_program_gets_no_secret_among_its_arguments():
    url = "postgres://u:h%40sh@db/it's?sslpassword=x&search_path=a,%20b"
    assert database_url.parse(url).for_programs() == (
        r"user='u' dbname='it\'s' host='db' options='-c search_path=a,\\ b'",
        {"PGPASSWORD": "h@sh"},
    )
