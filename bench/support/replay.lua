-- For wrk: sends the raw requests of a file, which are parted by NULs, in a circle.
local requests, at = {}, 0

function init(args)
  for raw in io.open(args[1], 'rb'):read('*a'):gmatch('%Z+') do requests[#requests + 1] = raw end
end

function request()
  at = at % #requests + 1
  return requests[at]
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format('{"count":%d,"seconds":%f,"p99":%f,"failed":%d}\n', summary.requests, summary.duration / 1e6,
    latency:percentile(99) / 1000, errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end
