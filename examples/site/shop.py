"""A small site with a streaming home page, product pages and a cart. Each page gets its lists from reelflow in one call.

    reelflow serve --catalogue titles
    python3 examples/site/shop.py --set-up

It needs only the standard library. REELFLOW_TOKEN is sent if it is set, and never reaches the browser.
"""

import argparse
import json
import os
import secrets
from html import escape
from http.cookies import SimpleCookie
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import parse_qs, quote, unquote
from urllib.request import ProxyHandler, Request, build_opener

Json = dict[str, Any]

HEADINGS = {
    "continue": "Continue watching",
    "because": "Because you watched",
    "trending": "Trending",
    "new": "New",
    "alike": "More like this",
    "add-ons": "Goes well with this",
}


def in_url(text: str) -> str:
    return quote(text, safe="")


class Reelflow:
    def __init__(self, address: str) -> None:
        self.address = address
        self.headers = {"Authorization": f"Bearer {os.environ.get('REELFLOW_TOKEN', '')}"}
        self.opener = build_opener(ProxyHandler({}))

    def call(self, path: str, body: bytes | None = None) -> Json:
        with self.opener.open(Request(f"{self.address}/v1/{path}", body, self.headers), timeout=10) as response:
            answer: Json = json.load(response)
        return answer

    def post(self, path: str, **members: object) -> Json:
        return self.call(path, json.dumps(members).encode())


def shelf_html(shelf: Json) -> str:
    heading = f"{HEADINGS[shelf['shelf']]} {shelf.get('about', {}).get('title', '')}"
    # The link carries the list's id, so that the click can be credited to this shelf.
    links = (f'<a href="/titles/{in_url(row["title_id"])}?list={in_url(shelf["list_id"])}">{escape(row["title"])}</a>' for row in shelf["rows"])
    return f"<h2>{escape(heading)}</h2><ol>{''.join(f'<li>{link}</li>' for link in links)}</ol>" if shelf["rows"] else ""


class Site(BaseHTTPRequestHandler):
    reelflow: Reelflow
    country: str

    def do_GET(self) -> None:
        self.respond()

    def do_POST(self) -> None:
        self.respond()

    def respond(self) -> None:
        cookies = {name: unquote(cookie.value) for name, cookie in SimpleCookie(self.headers["Cookie"]).items()}
        self.visitor = cookies.get("visitor") or secrets.token_hex(8)
        self.cart = [unquote(title) for title in cookies.get("cart", "").split(",") if title]

        try:
            status, content = 200, self.page()
        except HTTPError as error:
            status, content = (404, "There is no such title or shelf.") if error.code == 404 else (502, "reelflow refused.")
        except URLError:
            status, content = 502, "reelflow cannot be reached."

        navigation = f'<nav><a href="/">Films</a> · <a href="/titles/tent">Shop</a> · <a href="/cart">Cart ({len(self.cart)})</a></nav>'
        body = f"<!doctype html><title>Example site</title>{navigation}{content}".encode()
        self.send_response(status)
        self.send_header("Content-Type", "text/html; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in {"visitor": self.visitor, "cart": ",".join(map(in_url, self.cart))}.items():
            self.send_header("Set-Cookie", f"{name}={in_url(value)}; Path=/; HttpOnly; SameSite=Lax")
        self.end_headers()
        self.wfile.write(body)

    def page(self) -> str:
        path, _, query = self.path.partition("?")
        section, _, title = unquote(path).strip("/").partition("/")
        if section == "titles":
            return self.title_page(title, parse_qs(query).get("list", [None])[0])
        if section == "cart" and title and self.command == "POST":
            self.cart = [*dict.fromkeys([*self.cart, title])]
            self.reelflow.post("updates", op="event", user=self.visitor, title=title, type="cart")
        if section == "cart":
            return self.shelves(["add-ons"], basket=self.cart) if self.cart else "<p>Your cart is empty.</p>"
        return self.shelves(["continue", "because", "trending", "new"])

    def shelves(self, names: list[str], **about: object) -> str:
        page = self.reelflow.post("page", shelves=names, user=self.visitor, vars={"country": self.country}, **about)
        return "".join(map(shelf_html, page["shelves"]))

    def title_page(self, title: str, list_id: str | None) -> str:
        # A real site has the name and the price in its own database.
        [row] = self.reelflow.call(f"titles/{in_url(title)}")["rows"]
        is_product = "price" in row.get("attributes", {})
        self.reelflow.post("updates", op="event", user=self.visitor, title=title, type="view" if is_product else "watch", list_id=list_id)

        heading = f"<h1>{escape(row['title'])}</h1>"
        if not is_product:
            return f"{heading}<p>You are watching this now.</p>"
        button = f'<form method="post" action="/cart/{in_url(title)}"><button>Add to cart</button></form>'
        return heading + button + self.shelves(["alike", "add-ons"], title=title)


def main() -> None:
    parser = argparse.ArgumentParser(description="A small site whose lists come from reelflow.")
    parser.add_argument("--reelflow", default="http://127.0.0.1:7878", help="where reelflow is served")
    parser.add_argument("--set-up", action="store_true", help="first send the example's titles and shelves")
    parser.add_argument("--country", default="DE")
    parser.add_argument("--port", type=int, default=8000)
    flags = parser.parse_args()

    Site.reelflow, Site.country = Reelflow(flags.reelflow), flags.country
    for name in ["catalogue", "streaming", "shop"] if flags.set_up else []:
        Site.reelflow.call("updates", Path(__file__).with_name(f"{name}.jsonl").read_bytes())

    server = ThreadingHTTPServer(("127.0.0.1", flags.port), Site)
    print(f"The site is at http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()


if __name__ == "__main__":
    main()
