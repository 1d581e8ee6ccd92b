"""A local server that answers as Movebank's API document says that Movebank does."""

import asyncio
import base64
import hashlib
import time
from datetime import UTC, datetime

from aiohttp import web

from tests.service.sources.hosting import SECRET

HEADER = (
    "individual_id,tag_id,sensor_type_id,individual_local_identifier,tag_local_identifier,"
    "individual_taxon_canonical_name,ground_speed,argos_lc,location_lat,location_long,timestamp,visible"
)
GPS, ARGOS, ACCELERATION = "653", "82798", "2365683"


class Study:
    def __init__(self):
        self.now, self.events, self.requests, self.answers = int(time.time()), [], [], []
        self.terms, self.accepted, self.open_requests, self.most_open = None, False, 0, 0

    def add(self, animal, hours_ago, sensor=GPS, position="-2.25,35.5", visible="true"):
        moment = datetime.fromtimestamp(self.now - 3600 * hours_ago, UTC)
        quality = ",B" if sensor == ARGOS else "0.5,"
        row = f'1,2,{sensor},"{animal}","T9",Equus quagga,{quality},{position},{moment:%F %T}.000,{visible}'
        self.events.append((sensor, f"{moment:%Y%m%d%H%M%S}000", row))

    async def __call__(self, request):
        self.requests.append(query := dict(request.query))
        self.open_requests += 1
        self.most_open = max(self.most_open, self.open_requests)
        await asyncio.sleep(0.002)
        self.open_requests -= 1
        if (
            request.headers.get("Authorization")
            != "Basic " + base64.b64encode(f"ada:{SECRET}".encode()).decode()
        ):
            return web.Response(status=401)
        if query["entity_type"] == "study":
            known = query["study_id"] in ("7", "8")
            row = '"Zebras,\nof Mara",true,"GPS,Acceleration,Argos Doppler Shift"\n' * known
            return web.Response(text="name,i_have_download_access,sensor_type_ids\n" + row)
        if self.answers:
            return self.answers.pop(0)
        if self.terms and not self.accepted:
            return self._ask_to_accept(request)
        return self._table(query)

    def _table(self, query):
        rows = [
            row
            for sensor, moment, row in self.events
            if sensor == query["sensor_type_id"] and moment >= query["timestamp_start"]
        ]
        return web.Response(text="\r\n".join([HEADER, *rows, ""]))

    def _ask_to_accept(self, request):
        if "license-md5" in request.query:
            self.accepted = request.query["license-md5"] == request.cookies.get("JSESSIONID")
            return self._table(request.query) if self.accepted else web.Response(status=403)
        moment = f"2025-03-04 10:15:{len(self.requests) % 60:02}"
        page = (
            f"<div>Study License Information valid at {moment}</div><span>Terms: </span>{self.terms}".encode()
        )
        answer = web.Response(body=page, headers={"accept-license": "true"})
        answer.set_cookie("JSESSIONID", hashlib.md5(page).hexdigest())
        return answer
