// A small gateway in Node: it streams orders to tickgate, then follows exercise outcomes.
//
//   npm install
//   node gateway.js --server 127.0.0.1:50551 --after 0 --count 8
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

const schemas = protoLoader.loadSync(["tickgate/v1/orders.proto", "tickgate/v1/clearing.proto"], {
  includeDirs: [options.proto],
  longs: String,
  enums: String,
  defaults: true,
});
const { OrdersService, ClearingService } = grpc.loadPackageDefinition(schemas).tickgate.v1;
const credentials = grpc.credentials.createInsecure();
const metadata = new grpc.Metadata();
metadata.set("tickgate-gateway", "node-example");

const common = { account: "A1", side: "SIDE_BUY", quantity: 10 };
const batches = [
  [
    { ...common, id: "node-1", series: "OZB 2027-03 C 115", premium: "1'35" },
    { ...common, id: "node-2", series: "OZB 2027-03 C 115", premium: "1.55" },
  ],
  [{ ...common, id: "node-3", series: "OEH 2027-03 C 1.95", cabinetUsd: 7 }],
];

// If the stream fails this throws, and no order that lacks a verdict is sent on.
async function checkOrders() {
  const service = new OrdersService(options.server, credentials);
  const stream = service.checkStream(metadata);
  for (const orders of batches) stream.write({ orders });
  stream.end();
  for await (const reply of stream) {
    for (const { orderId, accepted, premiumUsd, reason, rule, detail } of reply.verdicts) {
      console.log(accepted ? `${orderId} accepted at $${premiumUsd}` : `${orderId} ${reason} (${rule}) ${detail}`);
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
  await checkOrders();
  await followOutcomes(options.after, Number(options.count));
} catch (error) {
  console.error(`tickgate: ${error.message}`);
  process.exit(1);
}
