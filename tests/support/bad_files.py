"""Small files that would cost much, and ways to hand them over."""

import gzip
import io
import ssl
import zipfile

import aiohttp
import xlsxwriter

from tests.support.world import POINT

SHEET, STRINGS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"


def packed_blanks(mebibytes, head=b""):
    return gzip.compress(head + b" " * (mebibytes << 20), 1)


def workbook(rows=(["Point"], [POINT]), change=lambda sheet: None):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        change(sheet := book.add_worksheet())
        for index, row in enumerate(rows):
            sheet.write_row(index, 0, row)
    return out.getvalue()


def with_parts(book, changes):
    """Each change makes a part's new content of its old."""
    out, archive = io.BytesIO(), zipfile.ZipFile(io.BytesIO(book))
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as changed:
        for name in archive.namelist():
            changed.writestr(name, changes.get(name, bytes)(archive.read(name)))
    return out.getvalue()


def with_more_parts(book, count):
    with zipfile.ZipFile(out := io.BytesIO(book), "a") as archive:
        for number in range(count):
            archive.writestr(f"{number}.xml", "<a/>")
    return out.getvalue()


def with_rows(rows, book=None):
    return with_parts(book or workbook(), {SHEET: lambda old: old.replace(b"</sheetData>", rows + b"</sheetData>")})


def callback_head(world, password=None):
    token = f"<Username>okte</Username><Password>{password or world.folder.passwords['callbacks']}</Password>"
    return f"<Envelope><Header><Security><UsernameToken>{token}</UsernameToken></Security></Header><Body>".encode()


async def post_callback(world, body, headers=None, service="StatusResponse"):
    tls, url = ssl.create_default_context(cafile=world.folder.path / "ca.pem"), world.okte.behaviour.callbacks_url
    async with (
        aiohttp.ClientSession() as http,
        http.post(f"{url}/{service}/Service.svc", data=io.BytesIO(body), headers=headers, ssl=tls) as answer,
    ):
        return answer.status, await answer.text()
