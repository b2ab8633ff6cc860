// A small gateway in Node: it tracks its orders with tickgate, then follows exercise outcomes.
//
//   npm install
//   node gateway.js --server 127.0.0.1:50551 --after 0 --count 8
import { randomUUID } from "node:crypto";
import { setTimeout as pause } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const { values: options } = parseArgs({
  options: {
    server: { type: "string", default: "127.0.0.1:50551" },
    // The schemas, as `tickgate proto DIRECTORY` writes them.
    proto: { type: "string", default: fileURLToPath(new URL("../../../proto", import.meta.url)) },
    // The last outcome that was handled, and how many more to wait for.
    after: { type: "string", default: "0" },
    count: { type: "string", default: "Infinity" },
  },
});

const schemas = protoLoader.loadSync(["tickgate/v1/trade.proto", "tickgate/v1/clearing.proto"], {
  includeDirs: [options.proto],
  longs: String,
  enums: String,
  defaults: true,
});
const { TradeService, ClearingService } = grpc.loadPackageDefinition(schemas).tickgate.v1;
const credentials = grpc.credentials.createInsecure();
const metadata = new grpc.Metadata();
metadata.set("tickgate-gateway", "node-example");

const common = { account: "A1", side: "SIDE_BUY", quantity: 10 };
const orders = [
  { ...common, id: "node-1", series: "OZB 2027-03 C 115", premium: "1'35" },
  { ...common, id: "node-2", series: "OZB 2027-03 C 115", premium: "1.55" },
  { ...common, id: "node-3", series: "OEH 2027-03 C 1.95", cabinetUsd: 7 },
];

// This stands in for execution reports: one contract of the first order fills, and all the rest is cancelled.
function reportsOn(accepted) {
  const fills = accepted.slice(0, 1).map(({ id, account, series, side, premium }) => ({
    fill: { ref: id, fill: { id: randomUUID(), account, instrument: series, side, quantity: 1, price: premium } },
  }));
  return [...fills, ...accepted.map(({ id }) => ({ done: id }))];
}

// If the stream fails this throws, and no order that lacks a verdict is sent on. A real gateway then opens its book
// again, with the orders that rest at the exchange as `working`, and with each fill that has had no receipt.
async function trade() {
  const service = new TradeService(options.server, credentials);
  const stream = service.trade(metadata);
  const opening = { book: "node-example", working: [] };
  stream.write({ batchId: 1, opening, messages: orders.map((order) => ({ new: order })) });
  for await (const { batchId, verdicts, receipts, stops } of stream) {
    for (const { orderId, accepted, premiumUsd, reason, rule, detail } of verdicts) {
      console.log(accepted ? `${orderId} accepted at $${premiumUsd}` : `${orderId} ${reason} (${rule}) ${detail}`);
    }
    for (const { receipt } of receipts) console.log(`a fill is ${receipt.status}: $${receipt.premiumUsd}`);
    for (const { orderIds, detail } of stops) console.log(`cancel ${orderIds} at the exchange: ${detail}`);
    if (batchId === "1") {
      const accepted = orders.filter((_, index) => verdicts[index].accepted);
      stream.end({ batchId: 2, messages: reportsOn(accepted), close: true });
    }
  }
  service.close();
}

// A real back office stores `after` in the same transaction as what it does with the outcome.
async function followOutcomes(after, count) {
  const service = new ClearingService(options.server, credentials);
  while (count > 0) {
    const stream = service.subscribeOutcomes({ after }, metadata);
    try {
      for await (const reply of stream) {
        for (const { number, kind, account, quantity, series } of reply.outcomes.slice(0, count)) {
          console.log(`outcome ${number}: ${kind} ${account} ${quantity} ${series}`);
          count -= 1;
        }
        after = reply.through;
        if (count === 0) break;
      }
    } catch (error) {
      if (![grpc.status.UNAVAILABLE, grpc.status.CANCELLED].includes(error.code)) throw error;
      await pause(500);
    } finally {
      stream.on("error", () => {}).cancel();
    }
  }
  service.close();
}

try {
  await trade();
  await followOutcomes(options.after, Number(options.count));
} catch (error) {
  console.error(`tickgate: ${error.message}`);
  process.exit(1);
}
