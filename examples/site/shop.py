"""A small shop with a home page, title pages and a cart, whose lists all come from reelflow.

    reelflow serve data/sample
    python3 examples/site/shop.py

It needs only the standard library. REELFLOW_TOKEN is sent if it is set, and never reaches the browser.
"""

import argparse
import json
import os
import secrets
from html import escape
from http.cookies import SimpleCookie
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import quote, unquote, urlencode
from urllib.request import ProxyHandler, Request, build_opener

Row = dict[str, Any]


def in_path(identifier: str) -> str:
    return quote(identifier, safe="")


class Reelflow:
    def __init__(self, address: str) -> None:
        self.address = address
        self.headers = {"Authorization": f"Bearer {os.environ.get('REELFLOW_TOKEN', '')}"}
        self.opener = build_opener(ProxyHandler({}))

    def rows(self, path: str, **options: object) -> list[Row]:
        request = Request(f"{self.address}/v1/{path}?{urlencode(options)}", headers=self.headers)
        with self.opener.open(request, timeout=10) as response:
            rows: list[Row] = json.load(response)["rows"]
        return rows

    def record(self, user: str, title: str, kind: str) -> None:
        body = json.dumps([{"op": "event", "user": user, "title": title, "type": kind}]).encode()
        self.opener.open(Request(f"{self.address}/v1/updates", body, self.headers), timeout=10).close()


def shelf(heading: str, rows: list[Row]) -> str:
    def item(row: Row) -> str:
        reason = f" <small>because of {escape(row['because'])}</small>" if row.get("because_ids") else ""
        return f'<li><a href="/titles/{in_path(row["title_id"])}">{escape(row["title"])}</a>{reason}</li>'

    return f"<h2>{heading}</h2><ol>{''.join(map(item, rows))}</ol>" if rows else ""


class Shop(BaseHTTPRequestHandler):
    reelflow: Reelflow

    def do_GET(self) -> None:
        self.respond()

    def do_POST(self) -> None:
        self.respond()

    def respond(self) -> None:
        cookies = {name: unquote(cookie.value) for name, cookie in SimpleCookie(self.headers["Cookie"]).items()}
        self.visitor = cookies.get("visitor") or secrets.token_hex(8)
        self.cart = [title for title in cookies.get("cart", "").split(",") if title]

        try:
            status, content = 200, self.page()
        except HTTPError as error:
            status, content = (404, "There is no such title.") if error.code == 404 else (502, "reelflow refused.")
        except URLError:
            status, content = 502, "reelflow cannot be reached."

        navigation = f'<nav><a href="/">Home</a> · <a href="/cart">Cart ({len(self.cart)})</a></nav>'
        body = f"<!doctype html><title>Shop</title>{navigation}{content}".encode()
        self.send_response(status)
        self.send_header("Content-Type", "text/html; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in {"visitor": self.visitor, "cart": ",".join(self.cart)}.items():
            self.send_header("Set-Cookie", f"{name}={in_path(value)}; Path=/; HttpOnly; SameSite=Lax")
        self.end_headers()
        self.wfile.write(body)

    def page(self) -> str:
        section, _, title = self.path.partition("?")[0].strip("/").partition("/")
        if section == "titles":
            return self.title_page(unquote(title))
        if section == "cart" and title and self.command == "POST":
            self.cart = [*dict.fromkeys([*self.cart, unquote(title)])]
            self.reelflow.record(self.visitor, unquote(title), "cart")
        return self.cart_page() if section == "cart" else self.home_page()

    def home_page(self) -> str:
        personal = self.reelflow.rows(f"users/{in_path(self.visitor)}/recommendations", k=8)
        return shelf("For you", personal) + shelf("Trending", self.reelflow.rows("trending", k=8))

    def title_page(self, title: str) -> str:
        [row] = self.reelflow.rows(f"titles/{in_path(title)}")
        self.reelflow.record(self.visitor, title, "view")

        button = f'<form method="post" action="/cart/{in_path(title)}"><button>Add to cart</button></form>'
        related = self.reelflow.rows(f"titles/{in_path(title)}/related", k=6, unseen_by=self.visitor)
        return f"<h1>{escape(row['title'])}</h1>{button}{shelf('More like this', related)}"

    def cart_page(self) -> str:
        if not self.cart:
            return "<p>Your cart is empty.</p>"
        ids = ",".join(self.cart)
        suggestions = self.reelflow.rows("recommendations", liked=ids, k=4)
        return shelf("Your cart", self.reelflow.rows("titles", ids=ids)) + shelf("Goes well with your cart", suggestions)


def main() -> None:
    parser = argparse.ArgumentParser(description="A small shop whose lists come from reelflow.")
    parser.add_argument("--reelflow", default="http://127.0.0.1:7878", help="where reelflow is served")
    parser.add_argument("--port", type=int, default=8000)
    flags = parser.parse_args()

    Shop.reelflow = Reelflow(flags.reelflow)
    server = ThreadingHTTPServer(("127.0.0.1", flags.port), Shop)
    print(f"The shop is at http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()


if __name__ == "__main__":
    main()
