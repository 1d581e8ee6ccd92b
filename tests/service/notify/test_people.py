"""What a person is sent, through Apprise."""

import asyncio

import msgspec
import pytest
from aiosmtpd.smtp import AuthResult

from tests.service.notify.receivers import Mailbox, all_clear, warning
from wakeline.service.notify.channels.channel import Blame, Failure
from wakeline.service.notify.channels.messages import compose
from wakeline.service.notify.channels.people import People
from wakeline.service.notify.letter import Letter

NASTY = "Æ\r\nBcc: x@example.org\n<b>&</b> =?utf-8?q?x?= @channel [go](http://example.org) *now* _a_ elk_7"


def letters(*alerts):
    return [Letter.of(msgspec.json.encode(alert)) for alert in alerts]


def send(url, *alerts):
    asyncio.run(People(url).send(letters(*alerts)))


def failure_of(url, alert=None):
    with pytest.raises(Failure) as caught:
        send(url, alert or warning("a"))
    return str(caught.value), caught.value.blame


def test_a_mail_says_who_what_where_and_how_urgent(mailbox):
    message = "ST. JOHN (tanker, 219) is adrift, 4 km SE of St. Ives. She makes 1.2 kn."
    opener = warning("a", track="219", name="ST. JOHN", place="4 km SE of St. Ives", message=message)
    send(mailbox.url, opener)
    send(mailbox.url, all_clear(opener))
    assert mailbox.subjects() == [
        "Warning: ST. JOHN (tanker, 219) is adrift, 4 km SE of St. Ives",
        "Cleared: a is under way",
    ]
    facts = ["Time: 05 Mar 06:07 UTC", "Position: 40.60000, -74.04000", "Track: 219", "Alert: a"]
    assert mailbox.mails[0].get_content().splitlines() == [message, "", *facts]


def test_a_name_stays_text_in_a_mail(mailbox):
    for option in ("", "&format=html"):
        send(mailbox.url + option, warning("a", track=NASTY, name=NASTY, message=f"{NASTY} is adrift."))
    plain, marked_up = mailbox.mails
    assert plain["Subject"] == "Warning: " + NASTY.replace("\r", "\\r").replace("\n", "\\n") + " is adrift"
    assert plain["Bcc"] is None and plain.get_content_type() == "text/plain"
    page = marked_up.get_body(("html",)).get_content()
    assert "&lt;b&gt;" in page and "<b>" not in page


def test_a_name_stays_text_in_a_chat(hook):
    send(f"mmost://{hook.place}/token", warning("a", name=NASTY, message=f"{NASTY} is adrift."))
    first, facts = hook.posts[0].json["text"].splitlines()
    assert not set(first) & set("@<>[]*") and "_a_" not in first and first.endswith("elk_7 is adrift.")
    assert facts == "40.60000, -74.04000 at 05 Mar 06:07 UTC"


def test_a_text_message_keeps_the_position_and_a_digest_its_count():
    _, body = compose(letters(warning("a", message="NORDLYS " * 40)), 160, False)
    assert len(body) <= 160 and body.startswith("Warning: NORDLYS") and "40.60000, -74.04000" in body
    _, body = compose(letters(*map(warning, "abcdefgh")), 160, False)
    assert (
        len(body) <= 160
        and body.startswith("8 alerts:\nWarning: a is")
        and body.endswith("5 more: 5 adrift.")
    )


def test_failures_name_their_cause(mailbox, hook):
    assert failure_of(mailbox.url, warning("spam")) == ("the mail server answered 554", Blame.UNCLEAR)
    assert failure_of(mailbox.url.replace("watch@", "nobody@")) == (
        "the mail server answered 550",
        Blame.UNCLEAR,
    )
    assert failure_of(mailbox.url.replace("mailto:", "mailtos:"))[0].startswith("TLS failed")
    assert not mailbox.mails
    assert failure_of(mailbox.url + ",nobody@example.org") == (
        "it reached only some of its recipients",
        Blame.MESSAGE,
    )
    hook.answer = lambda _: 429
    assert failure_of(f"json://{hook.place}") == ("it answered 429 Too Many Requests", Blame.TARGET)


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_a_mail_server_that_wants_a_password():
    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == b"right", handled=False)

    with Mailbox(authenticator=check, auth_require_tls=False) as guarded:
        wrong, right = (
            guarded.url.replace("://", f"://me:{word}@") + "&mode=insecure" for word in ("wrong", "right")
        )
        assert failure_of(wrong) == ("it refused the user name or password", Blame.TARGET)
        send(right, warning("a"))
        assert len(guarded.mails) == 1


def test_a_digest_does_not_pass_off_an_episode_that_is_over_as_open():
    over, earlier = warning("over"), warning("earlier")
    subject, body = compose(letters(over, all_clear(earlier), warning("open"), all_clear(over)), 1000, True)
    assert subject == "Warning: 3 alerts. open is adrift"
    assert [line.partition(" (")[0] for line in body.splitlines()] == [
        "Warning: open is adrift",
        "Warning, now cleared: over is adrift",
        "Cleared: earlier is under way",
    ]
