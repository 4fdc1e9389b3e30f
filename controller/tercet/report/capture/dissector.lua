-- Decodes the capture of one Tercet run:  wireshark -X lua_script:tercet.lua capture.pcap
-- It fits only that run, since a header's layout depends on the plan.

-- TABLES

local DATA, STATUS = 0, 2
local INDICES = {"p", "q", "u", "k"}
local STATUS_VALUES = {"flow", "progress", "asks"}

local tercet = Proto("tercet", "Tercet")
local fields = {
  sender = ProtoField.string("tercet.sender", "Sender"),
  receiver = ProtoField.string("tercet.receiver", "Receiver"),
  kind = ProtoField.string("tercet.kind", "Kind"),
  epoch = ProtoField.uint32("tercet.epoch", "Epoch"),
  label = ProtoField.uint32("tercet.label", "Block label"),
  block = ProtoField.uint32("tercet.block", "Block"),
  lane = ProtoField.uint32("tercet.lane", "Lane"),
  slot = ProtoField.uint64("tercet.slot", "Sender's slot"),
  flow = ProtoField.uint64("tercet.flow", "Flow"),
  progress = ProtoField.uint64("tercet.progress", "Acknowledged up to"),
  asks = ProtoField.uint64("tercet.asks", "Asks for a status"),
  body = ProtoField.bytes("tercet.body", "Body"),
  tag = ProtoField.uint64("tercet.tag", "Trailer, as the tag in the records"),
  check = ProtoField.bytes("tercet.check", "Keyed check"),
}
for _, name in ipairs(INDICES) do
  fields[name] = ProtoField.uint64("tercet." .. name, name)
  fields[name .. "_bits"] = ProtoField.uint8("tercet." .. name .. "_bits", "Low bits of " .. name .. " that travel")
end
tercet.fields = fields
local unreadable = ProtoExpert.new("tercet.unreadable", "Damaged, or not from this run",
  expert.group.UNDECODED, expert.severity.WARN)
tercet.experts = {unreadable}

local ip_source, ip_target, ip_id = Field.new("ip.src"), Field.new("ip.dst"), Field.new("ip.id")
local ipv6_source, ipv6_target, ipv6_flow = Field.new("ipv6.src"), Field.new("ipv6.dst"), Field.new("ipv6.flow")

local function node_at(ip, ipv6, port)
  local host = ip and "00000000000000000000FFFF" .. ip.range:bytes():tohex() or ipv6.range:bytes():tohex()
  return nodes[host .. ":" .. port]
end

-- Arithmetic, since Lua's bit operators differ between Wireshark's versions.
local function bits(buffer, start, width)
  local value = 0
  for place = start, start + width - 1 do
    value = 2 * value + math.floor(buffer(math.floor(place / 8), 1):uint() / 2 ^ (7 - place % 8)) % 2
  end
  return value
end

local function bytes_holding(buffer, start, width)
  local first = math.floor(start / 8)
  return buffer(first, math.ceil((start + width) / 8) - first)
end

local function header_bytes(kind, lane, label_bits)
  if kind ~= DATA then return LONG_HEADER_BYTES end
  local total = label_bits
  for _, width in ipairs(lane.widths) do total = total + width end
  return math.ceil(total / 8)
end

local function show_short(buffer, tree, lane, start)
  local words = ""
  for place, width in ipairs(lane.widths) do
    local name, range, value = INDICES[place], bytes_holding(buffer, start, width), bits(buffer, start, width)
    tree:add(fields[name], range, UInt64.new(value)):add(fields[name .. "_bits"], range, width):set_generated()
    words = words .. string.format(" %s=%d", name, value)
    start = start + width
  end
  return words
end

local function show_long(buffer, tree, names, count)
  local words, start = "", math.floor(LABEL_BITS / 8)
  tree:add(fields.slot, buffer(start, 8))
  for place = 1, count do
    local range = buffer(start + 8 * place, 8)
    tree:add(fields[names[place]], range)
    words = words .. " " .. names[place] .. "=" .. tostring(range:uint64())
  end
  return words
end

-- Returns the words for the Info column, or nil if the datagram fits no lane.
local function show(buffer, tree, sender, receiver)
  local number = (ip_id() or ipv6_flow()).value
  local epoch, body_end = epochs[number], buffer:len() - TRAILER_BYTES
  if not epoch or body_end < 0 then return nil end
  local kind = math.floor(buffer(buffer:len() - 2, 2):uint() / 2 ^ CRC_BITS)
  local label = bits(buffer, 0, epoch.label_bits)
  local low, high = math.min(sender.number, receiver.number), math.max(sender.number, receiver.number)
  local lane = epoch.lanes[string.format("%d:%d:%d", low, high, label)]
  if not lane or not KINDS[kind] then return nil end
  local body_start = header_bytes(kind, lane, epoch.label_bits)
  if body_start > body_end then return nil end

  tree:add(fields.kind, buffer(buffer:len() - 2, 1), KINDS[kind])
  tree:add(fields.epoch, number):set_generated()
  if epoch.label_bits > 0 then tree:add(fields.label, bytes_holding(buffer, 0, epoch.label_bits), label) end
  tree:add(fields.block, lane.block):set_generated()
  tree:add(fields.lane, lane.id):set_generated()
  local words
  if kind == DATA then
    words = show_short(buffer, tree, lane, epoch.label_bits)
  elseif kind == STATUS then
    words = show_long(buffer, tree, STATUS_VALUES, #STATUS_VALUES)
  else
    words = show_long(buffer, tree, INDICES, #lane.widths)
  end
  if body_start < body_end then tree:add(fields.body, buffer(body_start, body_end - body_start)) end
  tree:add(fields.tag, buffer(body_end, TRAILER_BYTES)):add(fields.check, buffer(body_end, CHECK_BYTES))
  return string.format("%s block=%d", KINDS[kind], lane.block) .. words
end

function tercet.dissector(buffer, packet, root)
  local sender = node_at(ip_source(), ipv6_source(), packet.src_port)
  local receiver = node_at(ip_target(), ipv6_target(), packet.dst_port)
  if not sender or not receiver then return 0 end
  local tree = root:add(tercet, buffer())
  tree:add(fields.sender, sender.name):set_generated()
  tree:add(fields.receiver, receiver.name):set_generated()
  local words = show(buffer, tree, sender, receiver)
  if not words then tree:add_proto_expert_info(unreadable) end
  packet.cols.protocol = "Tercet"
  packet.cols.info = sender.name .. " -> " .. receiver.name .. "  " .. (words or "unreadable")
  return buffer:len()
end

for _, node in pairs(nodes) do DissectorTable.get("udp.port"):add(node.port, tercet) end
