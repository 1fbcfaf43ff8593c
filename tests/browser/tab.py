"""A visitor who speaks Streamlit's protocol with no browser. A hundred Chromiums would measure Chromium."""

import json
import time
from contextlib import ExitStack
from typing import Any
from urllib.parse import urljoin

import requests
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.Common_pb2 import FileURLsRequest
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import ClientConnection, connect

PATIENCE = 900.0  # seconds


class Tab:
    """`elements` are those of the last whole run, and of any refreshes since."""

    def __init__(self, address: str) -> None:
        self.address, self.http = address, requests.Session()
        self.http.trust_env = False
        self.http.headers["Connection"] = "close"  # the server may drop an idle one just as it is used again
        self.http.get(f"{address}/_stcore/health", timeout=PATIENCE)
        self.open = ExitStack()
        connection = connect(
            f"{address.replace('http', 'ws')}/_stcore/stream",
            subprotocols=["streamlit"],  # type: ignore[list-item]
            max_size=None,
            max_queue=None,
            open_timeout=PATIENCE,
            ping_interval=None,
            proxy=None,
        )
        self.socket: ClientConnection = self.open.enter_context(connection)
        self.elements: dict[tuple[int, ...], Any] = {}
        self.session, self.refresh = "", ("", 0.0)  # the fragment that the page asks to rerun, and how often

    def _receive(self) -> Any:
        return ForwardMsg.FromString(self.socket.recv(PATIENCE))  # type: ignore[arg-type]

    def run(self, *widgets: dict[str, Any], fragment: str = "") -> None:
        message = BackMsg()
        message.rerun_script.fragment_id = fragment
        message.rerun_script.is_auto_rerun = bool(fragment)
        for widget in widgets:
            message.rerun_script.widget_states.widgets.add(**widget)
        self.socket.send(message.SerializeToString())
        while True:
            answer = self._receive()
            kind = answer.WhichOneof("type")
            if kind == "new_session" and not answer.metadata.run.fragment_ids:
                self.elements, self.refresh = {}, ("", 0.0)
                self.session = answer.new_session.initialize.session_id
            elif kind == "delta" and answer.delta.HasField("new_element"):
                self.elements[tuple(answer.metadata.delta_path)] = answer.delta.new_element
            elif kind == "auto_rerun":
                self.refresh = answer.auto_rerun.fragment_id, answer.auto_rerun.interval
            elif kind == "script_finished" and answer.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN:
                return

    def watch(self) -> None:
        """Refresh as a browser would, for as long as the page asks."""
        while self.refresh[0]:
            time.sleep(self.refresh[1])
            self.run(fragment=self.refresh[0])

    def all(self, kind: str) -> list[Any]:
        return [getattr(each, kind) for each in self.elements.values() if each.HasField(kind)]

    def widget(self, kind: str, label: str, **value: Any) -> dict[str, Any]:
        return {"id": next(each.id for each in self.all(kind) if each.label == label), **value}

    def estimate(self) -> list[float]:
        """The g that the page draws, or nothing."""
        for data in (json.loads(each.json) for each in self.all("bidi_component")):
            if data.get("name") == "response":
                return next(t["y"] for t in json.loads(data["figure"])["data"] if t["name"] == "Estimate")
        return []

    def upload(self, name: str, content: bytes) -> None:
        request = FileURLsRequest(request_id="1", file_names=[name], session_id=self.session)
        message = BackMsg(file_urls_request=request)
        self.socket.send(message.SerializeToString())
        while not (answer := self._receive()).HasField("file_urls_response"):
            pass
        urls = answer.file_urls_response.file_urls[0]
        self.http.put(
            urljoin(self.address, urls.upload_url),
            files={"file": (name, content)},
            headers={"X-Xsrftoken": self.http.cookies["_streamlit_xsrf"] or ""},
            timeout=PATIENCE,
        ).raise_for_status()
        info = {"name": name, "size": len(content), "file_id": urls.file_id, "file_urls": urls}
        self.run(
            self.widget("file_uploader", "Log file", file_uploader_state_value={"uploaded_file_info": [info]})
        )

    def close(self) -> None:
        self.open.close()
        self.http.close()
