// A guest's views, a sign-in and an order, sent by Segment's Node library: node segment.js URL WRITE_KEY USER
import { Analytics } from "@segment/analytics-node";

const [host, writeKey, userId] = process.argv.slice(2);
const anonymousId = `guest of ${userId}`;
const analytics = new Analytics({ host, writeKey, flushAt: 2 });
analytics.on("error", (error) => {
  console.error(error);
  process.exit(1);
});

for (const product_id of ["mug", "tray"]) {
  analytics.track({ anonymousId, event: "Product Viewed", properties: { product_id } });
}
analytics.identify({ anonymousId, userId });
analytics.track({
  userId,
  event: "Order Completed",
  properties: { order_id: "o1", products: [{ product_id: "mug", price: 9.5, quantity: 2 }] },
});
await analytics.closeAndFlush({ timeout: 60_000 });
